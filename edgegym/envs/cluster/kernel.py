"""The compiled step of the cluster sweep, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash
from edgegym.oracles.cluster.curves import file_terms

CANDIDATE_FEATURES = (
    "gain",
    "lead",
    "gain_if_cheap",
    "gain_if_dear",
    "share",
    "missed",
    "room_taken",
    "searches",
    "sets_size",
)
CONTEXT_FEATURES = ("return_ahead", "demand_ahead", "room", "price", "horizon", "spread", "full")
DEMAND, SEGMENTS, DEMAND_BEFORE, SEGMENTS_BEFORE = range(4)
# The guess at the price of room is rough, so gains are also shown at this multiple and fraction.
_DOUBT = 1.4

EPISODE = np.dtype(
    [
        *((name, np.int64) for name in ("files", "cursor", "room", "cache", "stride", "size")),
        ("sizes", np.int64),  # to choose from, until one is chosen; else 0
        *((name, np.float64) for name in ("air", "backhaul", "slowness")),
    ]
)


class State(NamedTuple):
    """Padded to the largest instance. Files are in sweep order, and seconds in units of reward."""

    episodes: Any  # (copies,) EPISODE
    library: FloatArray  # (copies, 4, files + 1)
    slowness: FloatArray  # (copies, ranks)
    cached: IntArray  # (copies, files)


@lean
def step(
    state: tuple[Any, ...],
    actions: IntArray,
    observation: tuple[Any, Any, Any],
    reward: FloatArray,
    finished: BoolArray,
    boundary: BoolArray,
) -> None:
    """Act in each episode, and fill in the zeroed outputs."""
    episodes, library, slowness, cached = state
    candidates, context, mask = observation
    slots = candidates.shape[1]
    for i in range(len(actions)):
        episode, action = episodes[i], actions[i]
        if action != WAIT and episode.sizes:
            if action < 2 * episode.sizes and action % 2 == 0:
                episode.size = action // 2 + 1
            episode.sizes = 0
        elif action != WAIT:
            reward[i] = _act(episode, library[i], slowness[i], cached[i], action, slots)
            boundary[i] = episode.cursor == episode.files
        mask[i, -1], finished[i] = 1, episode.cursor == episode.files
        if episode.sizes:
            _observe_sizes(episode, library[i], slowness[i], (candidates[i], context[i], mask[i]))
        elif not finished[i]:
            outputs = (candidates[i], context[i], mask[i])
            _observe(episode, library[i], slowness[i], cached[i, episode.cursor], outputs)


@lean
def amount_of(action: int, slots: int, episode: Any, segments: int, cached: int) -> int:
    """What the file has after this action; -1 if the action is masked."""
    most = min(segments, cached + episode["room"])
    if action == slots - 2:
        return cached + episode["stride"] if 0 < episode["stride"] <= most - cached else -1
    if action == slots - 1:
        return cached if episode["stride"] > 1 and most > cached else -1
    k = action // 2 + 1
    if action == slots or k > episode["size"]:
        return -1
    up = (segments + k - 1) // k
    if action % 2 and (segments % k == 0 or up > most):
        return -1
    amount = min(up - action % 2, most)
    return amount if amount > cached else -1


@lean
def first_stride(segments: int, room: int) -> int:
    stride = 1
    while 2 * stride <= min(segments, room):
        stride *= 2
    return stride


@lean
def _act(
    episode: Any,
    library: FloatArray,
    slowness: FloatArray,
    cached: IntArray,
    action: int,
    slots: int,
) -> float:
    f, gain = episode.cursor, 0.0
    segments = int(library[SEGMENTS, f])
    amount = amount_of(action, slots, episode, segments, cached[f])
    if amount > cached[f]:
        ranks, demand = slowness[: episode.size], library[DEMAND, f]
        before, after = file_terms(cached[f], segments, ranks), file_terms(amount, segments, ranks)
        gain = _gain(episode, demand, before, after)
        episode.slowness += demand * (after[0] - before[0])
        episode.room, cached[f] = episode.room - (amount - cached[f]), amount
    if not episode.room:
        episode.cursor = episode.files
    elif amount >= 0 and action >= slots - 2 and episode.stride > 1:
        episode.stride //= 2
    else:
        episode.cursor += 1
        episode.stride = first_stride(int(library[SEGMENTS, f + 1]), episode.room)
    return gain


@lean
def _gain(
    episode: Any, demand: float, before: tuple[float, float], after: tuple[float, float]
) -> float:
    slower = demand * (after[0] - before[0])
    radio = episode.air * slower * (2 * episode.slowness + slower)
    return episode.backhaul * demand * (before[1] - after[1]) - radio


@lean
def _fill_evenly(
    episode: Any, library: FloatArray, slowness: FloatArray
) -> tuple[float, float, int, int]:
    """A rough look ahead: the room left goes to a k-th of each next file, at the best single k.

    If that covers the library, the rest raises the next files to a (k - 1)-th. Returns the gain,
    the gain for the last segment, the last file reached, and k.
    """
    best, slower = (0.0, 0.0, episode.cursor, 1), 0.0
    rest = library[SEGMENTS_BEFORE, episode.files] - library[SEGMENTS_BEFORE, episode.cursor]
    for k in range(1, len(slowness) + 1):
        change = (slowness[k - 1] - slowness[0] - slower) / k
        slower += change
        served, density, last = _next_files(episode, library, k * float(episode.room))
        radio = 2 * episode.air * (episode.slowness + slower * served)
        slope = episode.backhaul - radio * slower
        gain = served * (slope + episode.air * slower**2 * served)
        price = max(slope, 0.0) * density * k
        if last == episode.files and change > 0:
            raised, density, _ = _next_files(episode, library, (k * episode.room - rest) * (k - 1))
            gain, price = gain + raised * radio * change, density * radio * change * k * (k - 1)
        if gain > best[0]:
            best = (gain, price, last, k)
        if last == episode.files:
            break
    return best


@lean
def _next_files(episode: Any, library: FloatArray, segments: float) -> tuple[float, float, int]:
    """The demand for the next so many segments, that for the last of them, and its file."""
    f, files = episode.cursor, episode.files
    end = library[SEGMENTS_BEFORE, f] + segments
    last = np.searchsorted(library[SEGMENTS_BEFORE, : files + 1], end, side="right") - 1
    density = library[DEMAND, last] / library[SEGMENTS, last] if last < files else 0.0
    served = library[DEMAND_BEFORE, last] - library[DEMAND_BEFORE, f]
    return served + density * (end - library[SEGMENTS_BEFORE, last]), density, last


@lean
def _observe(
    episode: Any, library: FloatArray, slowness: FloatArray, cached: int, outputs: Any
) -> None:
    candidates, context, mask = outputs
    f, ranks, slots = episode.cursor, slowness[: episode.size], len(candidates)
    demand, segments = library[DEMAND, f], int(library[SEGMENTS, f])
    ahead, price, last, k = _fill_evenly(episode, library, ranks)
    before, unit = file_terms(cached, segments, ranks), demand * episode.backhaul + 1e-30
    best = 0.0
    for action in range(slots):
        amount = amount_of(action, slots, episode, segments, cached)
        if amount < 0:
            continue
        after, row = file_terms(amount, segments, ranks), candidates[action]
        gain, cost = _gain(episode, demand, before, after) / unit, price * (amount - cached) / unit
        mask[action], best = 1, max(best, gain - cost)
        row[0], row[1] = squash(gain - cost, 1.0), max(gain - cost, -1e9)
        row[2], row[3] = squash(gain - cost / _DOUBT, 1.0), squash(gain - cost * _DOUBT, 1.0)
        row[4], row[5] = amount / segments, after[1]
        row[6], row[7] = (amount - cached) / episode.room, action >= slots - 2
    for action in range(slots):
        if mask[action]:
            candidates[action, 1] = squash(min(candidates[action, 1] - best, 0.0), 0.1)
    context[0] = squash(ahead, 1.0)
    context[1] = max(1 - library[DEMAND_BEFORE, f], 0.0)
    context[2] = episode.room / max(episode.cache, 1)
    context[3] = squash(price * segments / unit, 1.0)
    context[4] = 1 - (f + 1) / (last + 1)
    context[5], context[6] = 1 / k, last == episode.files


@lean
def _observe_sizes(episode: Any, library: FloatArray, slowness: FloatArray, outputs: Any) -> None:
    candidates, context, mask = outputs
    best = _fill_evenly(episode, library, slowness[: episode.sizes])[0]
    for size in range(1, episode.sizes + 1):
        gain = _fill_evenly(episode, library, slowness[:size])[0] / best if best else 1.0
        row, mask[2 * size - 2] = candidates[2 * size - 2], 1
        row[0], row[1], row[4], row[8] = squash(gain, 1.0), squash(gain - 1, 0.1), 1 / size, 1
        row[2], row[3] = row[0], row[0]
    context[0], context[1], context[2] = squash(best, 1.0), 1, episode.room > 0
