"""The compiled step of user association, with the features that it observes."""

from typing import Annotated, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.compiled import Mask, Outputs, Progress
from edgegym.envs.dynamics import WAIT
from edgegym.envs.tables import Features, Grid, Struct, Vector

# Gains differ by a few percent where it matters, so their ratios are stretched by this.
_STRETCH = 4.0


class AssociationCandidate(Features):
    has_file: float
    gain_now: float
    gain_after_own: float
    gain_after_shared: float
    gain_after_all: float
    weight: float
    load: float
    closest: float


class AssociationContext(Features):
    """These stay 0: that is what the released environment shows, and what its agent learned on."""

    return_ahead: float
    time_left: float
    holders: float
    is_log: float


class AssociationProgress(Progress):
    users: int
    stations: int
    slope: float
    is_log: bool


class ArrivingUser(Struct):
    region: int
    file: int
    time: float
    closest: int
    station: int


class CoveringLink(Struct):
    station: int
    weight: float


class StationLoad(Struct):
    """A station's weighted load, and what it may expect over a whole window."""

    now: float
    own: float  # from users that no other station can serve
    shared: float  # if, too, those that others can serve are shared equally
    all: float  # from all that it can serve


class AssociationState(NamedTuple):
    episodes: Vector[AssociationProgress]
    users: Annotated[Grid[ArrivingUser], "users"]
    start: Annotated[IntArray, "region_bounds"]  # region s has links[start[s]:start[s + 1]]
    links: Annotated[Grid[CoveringLink], "links"]
    placement: Annotated[BoolArray, "stations", "files"]
    loads: Annotated[Grid[StationLoad], "stations"]


@lean
def step(
    arrays: AssociationState,
    actions: IntArray,
    outputs: Outputs[AssociationCandidate, AssociationContext],
) -> None:
    state = AssociationState(*arrays)
    candidates, _, mask, reward, finished, boundary = outputs
    for i, action in enumerate(actions):
        episode = state.episodes[i]
        start = state.start[i]
        if action != WAIT:
            if episode.cursor < episode.users:
                user = state.users[i][episode.cursor]
                links = state.links[i][start[user.region] : start[user.region + 1]]
                reward[i] = _send(episode, user, links, state.placement[i], state.loads[i], action)
            episode.cursor += 1
            boundary[i] = episode.cursor >= episode.users or not episode.is_log
        # An episode without users still takes one step.
        finished[i] = episode.cursor >= max(episode.users, 1)
        mask[i, -1] = 1
        if episode.cursor < episode.users:
            user = state.users[i][episode.cursor]
            links = state.links[i][start[user.region] : start[user.region + 1]]
            _observe(
                episode, user, links, state.placement[i], state.loads[i], candidates[i], mask[i]
            )
            mask[i, -1] = len(links) == 0


@lean
def _gain(episode: AssociationProgress, load: float, added: float) -> float:
    return episode.slope * (np.log1p(added / (1 + load)) if episode.is_log else added)


@lean
def _send(
    episode: AssociationProgress,
    user: ArrivingUser,
    links: Vector[CoveringLink],
    placement: BoolArray,
    loads: Vector[StationLoad],
    m: int,
) -> float:
    for link in links:
        if link.station == m:
            user.station = m
            added = link.weight if placement[m, user.file] else 0.0
            gain = _gain(episode, loads[m].now, added)
            loads[m].now += added
            return gain
    return 0.0


@lean
def _gains(
    episode: AssociationProgress, load: StationLoad, added: float, time_left: float
) -> tuple[float, float, float, float]:
    """Return the gain at the present load, and after each of the three forecasts."""
    return (
        _gain(episode, load.now, added),
        _gain(episode, load.now + time_left * load.own, added),
        _gain(episode, load.now + time_left * load.shared, added),
        _gain(episode, load.now + time_left * load.all, added),
    )


@lean
def _stretched(gain: float, best: float) -> float:
    return 2 * (gain / best if best > 0 else 0.0) ** _STRETCH - 1


@lean
def _observe(
    episode: AssociationProgress,
    user: ArrivingUser,
    links: Vector[CoveringLink],
    placement: BoolArray,
    loads: Vector[StationLoad],
    candidates: Vector[AssociationCandidate],
    mask: Mask,
) -> None:
    time_left = 1 - user.time
    best_now = best_own = best_shared = best_all = most_load = 0.0
    heaviest = 1e-300
    for link in links:
        heaviest = max(heaviest, link.weight)
        if placement[link.station, user.file]:
            now, own, shared, all_ = _gains(episode, loads[link.station], link.weight, time_left)
            best_now = max(best_now, now)
            best_own = max(best_own, own)
            best_shared = max(best_shared, shared)
            best_all = max(best_all, all_)
    for load in loads[: episode.stations]:
        most_load = max(most_load, load.now)

    for link in links:
        m = link.station
        has_file = placement[m, user.file]
        added = link.weight if has_file else 0.0
        now, own, shared, all_ = _gains(episode, loads[m], added, time_left)
        mask[m] = 1
        row = candidates[m]
        row.has_file = 1.0 if has_file else -1.0
        row.gain_now = _stretched(now, best_now)
        row.gain_after_own = _stretched(own, best_own)
        row.gain_after_shared = _stretched(shared, best_shared)
        row.gain_after_all = _stretched(all_, best_all)
        row.weight = link.weight / heaviest
        row.load = loads[m].now / most_load if most_load > 0 else 0.0
        row.closest = m == user.closest
