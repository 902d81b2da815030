"""The compiled step of online caching, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash

CANDIDATE_FEATURES = (
    "newcomer",
    "idle",
    "gap",
    "count",
    *(f"count_{life}" for life in (1, 4, 16, 64)),
    "size",
)
CONTEXT_FEATURES = (
    "return_ahead",
    "hits",
    "first_requests",
    "quick_returns",
    "elapsed",
)
# Half-lives of the fading counts, in requests for each resident.
LIVES = np.array([1.0, 4.0, 16.0, 64.0])
LAST, GAP, COUNT, FADING = range(4)
_TRAFFIC_MEMORY = 1 / 500

EPISODE = np.dtype(
    [
        *((name, np.int64) for name in ("requests", "cursor", "capacity", "room", "count", "hand")),
        ("waiting", np.int64),  # 1 while the request at the cursor lacks room
        *((name, np.float64) for name in ("hits", "first_requests", "quick_returns")),
    ]
)


class State(NamedTuple):
    """Padded to the largest instance."""

    episodes: Any  # (copies,) EPISODE
    requests: IntArray  # (copies, requests)
    hit: BoolArray  # (copies, requests)
    sizes: IntArray  # (copies, items)
    past: FloatArray  # (copies, items, 3 + len(LIVES)) as of the item's last request
    held: BoolArray  # (copies, items)
    residents: IntArray  # (copies, items) the first `count` are in the cache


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
    episodes, requests, hit, sizes, past, held, residents = state
    candidates, context, mask = observation
    window = candidates.shape[1] - 1
    for i in range(len(actions)):
        episode, action = episodes[i], actions[i]
        if action != WAIT:
            if episode.waiting and 0 < action <= min(window, episode.count):
                place = (episode.hand + action - 1) % episode.count
                item, episode.count = residents[i, place], episode.count - 1
                residents[i, place], held[i, item] = residents[i, episode.count], False
                episode.room += sizes[i, item]
            elif episode.waiting:
                episode.cursor, episode.waiting = episode.cursor + 1, 0
            episode.hand = (episode.hand + window) % episode.count if episode.count > window else 0
            trace = (requests[i], hit[i], sizes[i])
            reward[i] = _serve(episode, trace, past[i], held[i], residents[i])
            boundary[i] = episode.cursor == episode.requests
        finished[i], mask[i, -1] = episode.cursor == episode.requests, not episode.waiting
        if episode.waiting:
            outputs = (candidates[i], context[i], mask[i])
            _observe(episode, requests[i, episode.cursor], sizes[i], past[i], residents[i], outputs)


@lean
def _serve(episode: Any, trace: Any, past: FloatArray, held: BoolArray, residents: IntArray) -> int:
    """Up to the next miss that lacks room. Returns the hits."""
    (requests, hit, sizes), hits = trace, 0
    while episode.cursor < episode.requests:
        item = requests[episode.cursor]
        if not episode.waiting:
            hit[episode.cursor], hits = held[item], hits + held[item]
            _remember(episode, past[item], held[item])
        episode.waiting = not held[item] and episode.room < sizes[item] <= episode.capacity
        if episode.waiting:
            break
        if not held[item] and sizes[item] <= episode.room:
            residents[episode.count], held[item] = item, True
            episode.count, episode.room = episode.count + 1, episode.room - sizes[item]
        episode.cursor += 1
    return hits


@lean
def _remember(episode: Any, past: FloatArray, hit: bool) -> None:
    gap = (episode.cursor - past[LAST]) / max(episode.count, 1)
    weight = max(_TRAFFIC_MEMORY, 1 / (episode.cursor + 1))
    episode.hits += weight * (hit - episode.hits)
    episode.first_requests += weight * ((past[COUNT] == 0) - episode.first_requests)
    # How soon items that were asked for only once come back tells recency's worth.
    episode.quick_returns += weight * ((past[COUNT] == 1 and gap < 1) - episode.quick_returns)
    for j, life in enumerate(LIVES):
        past[FADING + j] = past[FADING + j] * 0.5 ** (gap / life) + 1
    past[GAP] = gap if past[COUNT] else 1e6
    past[LAST], past[COUNT] = episode.cursor, past[COUNT] + 1


@lean
def _observe(
    episode: Any,
    newcomer: int,
    sizes: IntArray,
    past: FloatArray,
    residents: IntArray,
    outputs: Any,
) -> None:
    candidates, context, mask = outputs
    count, mean_size = episode.count, (episode.capacity - episode.room) / episode.count
    for slot in range(min(len(candidates), count + 1)):
        item = residents[(episode.hand + slot - 1) % count] if slot else newcomer
        own, row, mask[slot] = past[item], candidates[slot], 1
        idle = (episode.cursor - own[LAST]) / count
        row[0], row[1], row[2] = slot == 0, _level(idle + 0.01), _level(own[GAP])
        row[3], row[8] = _level(own[COUNT]), _level(sizes[item] / mean_size)
        for j, life in enumerate(LIVES):
            row[4 + j] = _level(own[FADING + j] * 0.5 ** (idle / life) + 0.01)
    context[0], context[1], context[2] = 0.5, episode.hits, episode.first_requests
    context[3] = squash(episode.quick_returns, 0.05)
    context[4] = _level((episode.cursor + 1) / count / 16)


@lean
def _level(ratio: float) -> float:
    return squash(np.log(ratio), 2.0)
