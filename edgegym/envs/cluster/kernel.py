"""The compiled step of cluster placement, with the features that it observes."""

from typing import Annotated, NamedTuple

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.compiled import Outputs, Progress, Seen
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import last_at_most, squash
from edgegym.envs.tables import Features, Grid, Struct, Vector
from edgegym.oracles.cluster.curves import file_terms

# The shadow price of room is a rough guess, so gains are also shown at this multiple and fraction.
_DOUBT = 1.4


class ClusterCandidate(Features):
    gain: float
    lead: float
    gain_if_cheap: float
    gain_if_dear: float
    share: float
    missed: float
    room_taken: float
    searches: float
    sets_size: float


class ClusterContext(Features):
    return_ahead: float
    demand_ahead: float
    room: float
    price: float
    horizon: float
    spread: float
    full: float


class ClusterProgress(Progress):
    files: int
    room: int
    cache: int
    stride: int
    cluster_size: int
    sizes: int  # to choose from, until one is chosen; else 0
    # The delay is `air * slowness^2 + backhaul * miss ratio`, in units of reward.
    air: float
    backhaul: float
    slowness: float


class CodedFile(Struct):
    demand: float
    segments: int
    cached: int
    demand_before: float  # of all earlier files
    segments_before: float


class ClusterState(NamedTuple):
    episodes: Vector[ClusterProgress]
    files: Annotated[Grid[CodedFile], "file_bounds"]  # in the episode's order, and one more
    slowness: Annotated[FloatArray, "ranks"]


@lean
def step(
    arrays: ClusterState, actions: IntArray, outputs: Outputs[ClusterCandidate, ClusterContext]
) -> None:
    state = ClusterState(*arrays)
    candidates, context, mask, reward, finished, boundary = outputs
    for i, action in enumerate(actions):
        episode = state.episodes[i]
        files = state.files[i]
        if action != WAIT and episode.sizes:
            if action < 2 * episode.sizes and action % 2 == 0:
                episode.cluster_size = action // 2 + 1
            episode.sizes = 0
        elif action != WAIT:
            ranks = state.slowness[i, : episode.cluster_size]
            reward[i] = _act(episode, files, ranks, action, len(candidates[i]))
            boundary[i] = episode.cursor == episode.files
        mask[i, -1] = 1
        finished[i] = episode.cursor == episode.files
        seen = (candidates[i], context[i], mask[i])
        if episode.sizes:
            _observe_sizes(episode, files, state.slowness[i, : episode.sizes], seen)
        elif not finished[i]:
            _observe(episode, files, state.slowness[i, : episode.cluster_size], seen)


@lean
def segments_after(action: int, slots: int, episode: ClusterProgress, file: CodedFile) -> int:
    """Return the segments of the file that are cached after this action; -1 if it is masked."""
    most = min(file.segments, file.cached + episode.room)
    if action == slots - 2:
        return file.cached + episode.stride if 0 < episode.stride <= most - file.cached else -1
    if action == slots - 1:
        return file.cached if episode.stride > 1 and most > file.cached else -1
    k = action // 2 + 1
    if action == slots or k > episode.cluster_size:
        return -1
    rounded_up = (file.segments + k - 1) // k
    if action % 2 and (file.segments % k == 0 or rounded_up > most):
        return -1
    amount = min(rounded_up - action % 2, most)
    return amount if amount > file.cached else -1


@lean
def first_stride(segments: int, room: int) -> int:
    stride = 1
    while 2 * stride <= min(segments, room):
        stride *= 2
    return stride


@lean
def _act(
    episode: ClusterProgress, files: Vector[CodedFile], ranks: FloatArray, action: int, slots: int
) -> float:
    file = files[episode.cursor]
    amount = segments_after(action, slots, episode, file)
    gain = 0.0
    if amount > file.cached:
        before = file_terms(file.cached, file.segments, ranks)
        gain, slower, _ = _change(episode, file, ranks, before, amount)
        episode.slowness += slower
        episode.room -= amount - file.cached
        file.cached = amount
    if not episode.room:
        episode.cursor = episode.files
    elif amount >= 0 and action >= slots - 2 and episode.stride > 1:
        episode.stride //= 2
    else:
        episode.cursor += 1
        episode.stride = first_stride(files[episode.cursor].segments, episode.room)
    return gain


@lean
def _change(
    episode: ClusterProgress,
    file: CodedFile,
    ranks: FloatArray,
    before: tuple[float, float],
    amount: int,
) -> tuple[float, float, float]:
    """Return the gain of caching this amount, the rise in slowness, and the file's miss ratio."""
    old_slowness, old_missed = before
    slowness, missed = file_terms(amount, file.segments, ranks)
    slower = file.demand * (slowness - old_slowness)
    radio = episode.air * slower * (2 * episode.slowness + slower)
    return episode.backhaul * file.demand * (old_missed - missed) - radio, slower, missed


@lean
def _fill_evenly(
    episode: ClusterProgress, files: Vector[CodedFile], ranks: FloatArray
) -> tuple[float, float, int, int]:
    """Guess that the room left goes to a k-th of each next file, at the best single k.

    If that covers the library, the rest raises the next files to a (k - 1)-th. Returns the gain,
    the shadow price of a segment, the last file reached, and k.
    """
    best = (0.0, 0.0, episode.cursor, 1)
    best_gain = slower = 0.0
    rest = files[episode.files].segments_before - files[episode.cursor].segments_before
    for k in range(1, len(ranks) + 1):
        change = (ranks[k - 1] - ranks[0] - slower) / k
        slower += change
        served, density, last = _next_files(episode, files, k * float(episode.room))
        radio = 2 * episode.air * (episode.slowness + slower * served)
        slope = episode.backhaul - radio * slower
        gain = served * (slope + episode.air * slower**2 * served)
        price = max(slope, 0.0) * density * k
        if last == episode.files and change > 0:
            raised, density, _ = _next_files(episode, files, (k * episode.room - rest) * (k - 1))
            gain += raised * radio * change
            price = density * radio * change * k * (k - 1)
        if gain > best_gain:
            best_gain = gain
            best = (gain, price, last, k)
        if last == episode.files:
            break
    return best


@lean
def _next_files(
    episode: ClusterProgress, files: Vector[CodedFile], segments: float
) -> tuple[float, float, int]:
    """Return the demand for the next so many segments, that for the last of them, and its file."""
    first = files[episode.cursor]
    end = first.segments_before + segments
    position = last_at_most(files["segments_before"][: episode.files + 1], end)
    last = files[position]
    density = last.demand / last.segments if position < episode.files else 0.0
    served = last.demand_before - first.demand_before
    return served + density * (end - last.segments_before), density, position


@lean
def _observe(
    episode: ClusterProgress,
    files: Vector[CodedFile],
    ranks: FloatArray,
    seen: Seen[ClusterCandidate, ClusterContext],
) -> None:
    candidates, context, mask = seen
    file = files[episode.cursor]
    slots = len(candidates)
    ahead, price, last, k = _fill_evenly(episode, files, ranks)
    before = file_terms(file.cached, file.segments, ranks)
    unit = file.demand * episode.backhaul + 1e-30
    best = 0.0
    for action in range(slots):
        amount = segments_after(action, slots, episode, file)
        if amount < 0:
            continue
        saved, _, missed = _change(episode, file, ranks, before, amount)
        gain = saved / unit
        cost = price * (amount - file.cached) / unit
        best = max(best, gain - cost)
        mask[action] = 1
        row = candidates[action]
        row.gain = squash(gain - cost, 1.0)
        row.lead = max(gain - cost, -1e9)  # until the best is known
        row.gain_if_cheap = squash(gain - cost / _DOUBT, 1.0)
        row.gain_if_dear = squash(gain - cost * _DOUBT, 1.0)
        row.share = amount / file.segments
        row.missed = missed
        row.room_taken = (amount - file.cached) / episode.room
        row.searches = action >= slots - 2
    for action in range(slots):
        if mask[action]:
            candidates[action].lead = squash(min(candidates[action].lead - best, 0.0), 0.1)
    context.return_ahead = squash(ahead, 1.0)
    context.demand_ahead = max(1 - file.demand_before, 0.0)
    context.room = episode.room / max(episode.cache, 1)
    context.price = squash(price * file.segments / unit, 1.0)
    context.horizon = 1 - (episode.cursor + 1) / (last + 1)
    context.spread = 1 / k
    context.full = last == episode.files


@lean
def _observe_sizes(
    episode: ClusterProgress,
    files: Vector[CodedFile],
    ranks: FloatArray,
    seen: Seen[ClusterCandidate, ClusterContext],
) -> None:
    candidates, context, mask = seen
    best, _, _, _ = _fill_evenly(episode, files, ranks)
    for size in range(1, episode.sizes + 1):
        gain, _, _, _ = _fill_evenly(episode, files, ranks[:size])
        share_of_best = gain / best if best else 1.0
        mask[2 * size - 2] = 1
        row = candidates[2 * size - 2]
        row.gain = row.gain_if_cheap = row.gain_if_dear = squash(share_of_best, 1.0)
        row.lead = squash(share_of_best - 1, 0.1)
        row.share = 1 / size
        row.sets_size = 1
    context.return_ahead = squash(best, 1.0)
    context.demand_ahead = 1
    context.room = episode.room > 0
