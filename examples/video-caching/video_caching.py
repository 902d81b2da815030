"""A whole problem for edgegym: an edge server keeps at most one bitrate version of each video.

A request for a cached video is served in that version's quality. The others earn nothing.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

import edgegym

QUALITY = np.array([0.4, 0.7, 0.9, 1.0])  # by version
BITRATE = np.array([1, 2, 4, 8])  # by version, against the lowest
NONE = -1


@dataclass(frozen=True)
class Instance(edgegym.Record):
    problem = "video"
    value: np.ndarray  # (videos, versions) the share of requests, times the quality
    size_gb: np.ndarray  # (videos, versions) whole numbers
    capacity_gb: int


@dataclass(frozen=True)
class Solution(edgegym.Record):
    problem = "video"
    version: np.ndarray  # (videos,) the version that is cached, or NONE


def evaluate(instance, solution):
    """The one definition of the objective. Rewards and all scores come from it."""
    videos, versions = instance.value.shape
    chosen = solution.version
    if np.shape(chosen) != (videos,) or not np.isin(chosen, range(NONE, versions)).all():
        raise edgegym.InputError(f"version must be {videos} numbers from -1 to {versions - 1}.")
    cached = chosen[:, None] == np.arange(versions)
    used_gb = int(instance.size_gb[cached].sum())
    violations = []
    if used_gb > instance.capacity_gb:
        violations.append(f"it stores {used_gb} GB in a cache of {instance.capacity_gb} GB.")
    return edgegym.Evaluation(instance.value[cached].sum(), violations, {"used_gb": used_gb})


class Parameters(edgegym.Settings):
    videos: int = Field(30, ge=1, le=1000)
    zipf: float = Field(0.8, ge=0)
    cache_share: float = Field(0.15, gt=0, le=1)  # of all videos in their best version


class Generator:
    max_candidates = len(QUALITY)

    def __init__(self, parameters):
        self.parameters = parameters

    def draw(self, rng):
        videos = self.parameters.videos
        popularity = np.arange(1, videos + 1) ** -self.parameters.zipf
        size_gb = np.outer(rng.integers(1, 9, videos), BITRATE)
        capacity_gb = int(np.ceil(self.parameters.cache_share * size_gb[:, -1].sum()))
        return Instance(np.outer(popularity / popularity.sum(), QUALITY), size_gb, capacity_gb)


def exact(instance):
    """The optimum, by dynamic programming over the room."""
    best = np.zeros(instance.capacity_gb + 1)  # the most value of the videos so far, by room
    choices = []
    for values, sizes in zip(instance.value, instance.size_gb, strict=True):
        left = np.arange(len(best)) - sizes[:, None]
        options = np.where(left >= 0, best[left.clip(min=0)] + values[:, None], -np.inf)
        options = np.vstack([best, options])
        choices.append(options.argmax(axis=0) - 1)  # the first row is NONE
        best = options.max(axis=0)
    version = np.full(len(choices), NONE)
    room_gb = instance.capacity_gb
    for video in reversed(range(len(choices))):
        version[video] = choices[video][room_gb]
        if version[video] != NONE:
            room_gb -= instance.size_gb[video, version[video]]
    return edgegym.Answer(Solution(version), bound=best[-1])


def greedy(instance):
    """Makes the upgrade that gains most for its size, until none fits."""
    gains = np.diff(instance.value, prepend=0)
    needs_gb = np.diff(instance.size_gb, prepend=0)
    version = np.full(len(gains), NONE)
    room_gb = instance.capacity_gb
    for upgrade in np.argsort(-gains / needs_gb, axis=None, kind="stable"):
        video, better = np.unravel_index(upgrade, gains.shape)
        if better == version[video] + 1 and needs_gb[video, better] <= room_gb:
            version[video] = better
            room_gb -= needs_gb[video, better]
    return Solution(version)


class Episode(edgegym.Episode):
    """Visits the videos in turn. The agent picks a version of each, or moves on."""

    candidate_features = ("quality", "gain", "share_of_room")
    context_features = ("room_ahead",)

    def __init__(self, instance):
        self.instance = instance
        self.version = np.full(len(instance.value), NONE)
        self.room_gb = instance.capacity_gb
        self.current = 0

    def candidates(self):
        values = self.instance.value[self.current]
        share_of_room = self.instance.size_gb[self.current] / max(self.room_gb, 1)
        # Half the value still to come is a rough price for all the room that is left.
        price = share_of_room * self.instance.value[self.current :, -1].sum() / 2
        return np.column_stack([QUALITY, np.tanh((values - price) / values[-1]), share_of_room])

    def context(self):
        return [min(self.room_gb / self.instance.size_gb[self.current :, -1].sum(), 1)]

    def allowed(self):
        return self.instance.size_gb[self.current] <= self.room_gb

    def pick(self, candidate):
        self.version[self.current] = candidate
        self.room_gb -= self.instance.size_gb[self.current, candidate]
        self.move_on()

    def move_on(self):
        self.current += 1
        self.finished = self.current == len(self.version)

    def room_left(self):
        return [self.room_gb]

    def solution(self):
        return Solution(self.version)

    def action_towards(self, solution):
        version = solution.version[self.current]
        return None if version == NONE else version


PROBLEM = edgegym.register(
    edgegym.Problem(
        name="video",
        description="Cache one version of each video, for the best mean quality",
        objective_name="quality",
        maximise=True,
        instance_type=Instance,
        solution_type=Solution,
        evaluate=evaluate,
        parameters=Parameters,
        generator=Generator,
        solvers={"exact": exact, "greedy": greedy},
        env_id="example/VideoCaching-v0",
        episode=Episode,
        presets={
            "video": edgegym.Preset("30 videos in 4 versions"),
            "video-large": edgegym.Preset("200 videos", {"videos": 200}),
        },
        small={"videos": 6},
    )
)
