"""A static problem's sweep, run again in each period on a forecast."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.dynamics import WAIT, Image, Step, picture
from edgegym.envs.online.memory import Memory
from edgegym.envs.sequential import SequentialDynamics, grown
from edgegym.problems.base import Generator
from edgegym.problems.online.instance import OnlineInstance, OnlineSolution, Placement
from edgegym.problems.online.objective import PeriodOutcome, outcome_of, summed_up
from edgegym.registry import get_problem

ADDED_FEATURES = (
    "refill_due",
    "refill_spared",
    "trend",
    "long_run",
    "requests",
    "novelty",
    "stores",
)


@dataclass
class _Episode:
    memory: Memory
    items: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    placements: list[Placement] = field(default_factory=list)
    outcomes: list[PeriodOutcome] = field(default_factory=list)
    aim: tuple[Any, ...] = ()  # a solver's placement, its period, and that on the shortlist


class OnlineDynamics(SequentialDynamics):
    static_type: ClassVar[type[CompiledDynamics]]
    # The static sweep's features that rise with a candidate's gain, and roughly how steeply.
    gain_slopes: ClassVar[tuple[tuple[str, float], ...]]
    # The one that holds the share of the file that a candidate stores, if that is not all of it.
    share_feature: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        cls.problem = f"online-{cls.static_type.problem}"
        cls.candidate_features = cls.static_type.candidate_features + ADDED_FEATURES
        cls.context_features = cls.static_type.context_features

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._static = self.static_type(num_envs, generator)
        self._episodes: list[Any] = [None] * num_envs
        self._copies, self._rng = np.arange(num_envs), np.random.default_rng(0)  # no sweep draws
        # By position in the sweep: what each slot's cache held; then the price and the signs.
        self._held, self._signs = np.zeros((num_envs, 1, self.slots)), np.zeros((num_envs, 1, 5))
        self._stores = np.zeros((num_envs, self.slots))

    @classmethod
    def candidates_in(cls, instance: OnlineInstance) -> int:
        if instance.problem != cls.problem:
            raise InputError(f"this is an instance of {instance.problem}, not of {cls.problem}.")
        return cls.static_type.candidates_in(instance.network)

    def _caches(self, network: Any) -> IntArray:
        """The cache that each slot stores in; -1 for none."""
        return np.arange(self.static_type.candidates_in(network))

    def _start(self, copy: int, instance: OnlineInstance) -> None:
        self._episodes[copy], self.reward_scale[copy] = (
            _Episode(Memory(instance)),
            instance.scale or 1.0,
        )
        self._open_period(copy, instance)

    def _open_period(self, copy: int, instance: OnlineInstance) -> None:
        episode, form = self._episodes[copy], instance.form
        episode.items, counts = episode.memory.forecast()
        self._static.start(copy, planned := instance.static(episode.items, counts), self._rng)
        order, caches = self._static.orders[copy], self._caches(instance.network)
        items, expected = episode.items[order], counts.sum(axis=0)[order]
        self._held = grown(self._held, len(items) + 1, self.slots)
        self._signs = grown(self._signs, len(items) + 1, 5)
        self._held[copy], self._stores[copy], self._signs[copy] = 0.0, 0.0, 0.0
        self._stores[copy, : len(caches)] = caches >= 0
        if episode.outcomes:
            self._held[copy, : len(items), : len(caches)] = (
                episode.outcomes[-1].held_of(items)[caches].T
            )
        holders = len(form.held(planned, form.nothing(planned)))
        price = instance.switching_cost * holders / np.maximum(expected, 1e-9)
        self._signs[copy, : len(items)] = np.column_stack(
            [price, episode.memory.signs(items, expected)]
        )

    def _step(self, actions: IntArray, step: Step) -> None:
        inner = self._static.step(actions)
        seen, step.finished[:] = inner.observation, inner.finished
        closing = np.flatnonzero(inner.finished & (actions != WAIT))
        for copy in closing.tolist():
            step.reward[copy], instance = self._close_period(copy), self.instances[copy]
            step.finished[copy] = len(self._episodes[copy].outcomes) == instance.periods
            step.boundary[copy] = step.finished[copy] or not instance.switching_cost
            if not step.finished[copy]:
                self._open_period(copy, instance)
        seen = self._static.observe() if len(closing) else seen
        own = step.observation
        own["context"][:], own["action_mask"][:] = seen["context"], seen["action_mask"]
        own["candidates"][..., : -len(ADDED_FEATURES)] = seen["candidates"]
        self._add_features(seen, own["candidates"][..., -len(ADDED_FEATURES) :])

    def _add_features(self, seen: dict[str, Any], added: Any) -> None:
        now = (self._copies, self._static.cursors)
        share = self._stores * seen["action_mask"][:, :-1]
        if self.share_feature is not None:
            share *= seen["candidates"][..., self.candidate_features.index(self.share_feature)]
        signs, kept = self._signs[now][:, None], np.minimum(self._held[now], share)
        price = signs[..., 0] / (1 + signs[..., 0])
        added[..., 0], added[..., 1] = price * (share - kept), price * kept
        added[..., 2:-1], added[..., -1] = signs[..., 1:] * share[..., None], share

    def _close_period(self, copy: int) -> float:
        instance, episode = self.instances[copy], self._episodes[copy]
        placement, period = (
            Placement(episode.items, self._static.solution(copy)),
            episode.memory.period,
        )
        before = episode.outcomes[-1] if episode.outcomes else None
        episode.outcomes.append(outcome := outcome_of(instance, period, placement, before))
        episode.placements.append(placement)
        episode.memory.advance()
        sign = 1 if get_problem(self.problem).maximise else -1
        return sign * outcome.objective / self.reward_scale[copy]

    def solution(self, copy: int) -> OnlineSolution:
        return OnlineSolution(tuple(self._episodes[copy].placements))

    def final_info(self, copy: int) -> dict[str, Any]:
        return self._info_of(copy, self.solution(copy), summed_up(self._episodes[copy].outcomes))

    def action_towards(self, copy: int, solution: OnlineSolution) -> int:
        episode, instance = self._episodes[copy], self.instances[copy]
        if (period := len(episode.outcomes)) == instance.periods:
            return self.slots
        wanted = solution.placements[period]
        if episode.aim[:2] != (wanted, period):
            planned = self._static.instances[copy]
            episode.aim = (
                wanted,
                period,
                _on_items(wanted, episode.items, instance.form.nothing(planned)),
            )
        return self._static.action_towards(copy, episode.aim[2])

    def draw(self, copy: int) -> Image:
        above = self._static.draw(copy)
        outcomes = self._episodes[copy].outcomes
        below = picture(self.problem, self.instances[copy], outcomes, above.shape[1])
        return np.vstack([above, below])


def _on_items(placement: Placement, items: IntArray, nothing: Any) -> Any:
    """The same static solution on another list of items, without those that are not on it."""
    _, source, target = np.intersect1d(placement.items, items, return_indices=True)
    data = placement.solution.to_dict()
    for name, empty in nothing.to_dict().items():
        moved: FloatArray = np.array(empty)
        moved[..., target] = np.array(data[name])[..., source]
        data[name] = moved
    return nothing.from_dict(data)
