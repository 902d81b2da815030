"""The compiled step of request routing, with the features that it observes."""

from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import lean
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash
from edgegym.problems.routing.generator import AMOUNTS

CANDIDATE_FEATURES = (
    "saving",
    "lead",
    "covers",
    "needed",
    "for_only",
    "for_first",
    "for_any",
    "one",
)
CONTEXT_FEATURES = ("return_ahead", "requests_ahead", "lacking")
EPISODE = np.dtype([(name, np.int64) for name in ("stations", "requests", "cursor", "need")])
SAVING, SHARE, ONLY, FIRST, ANY = range(5)


class State(NamedTuple):
    """Padded to the largest instance."""

    episodes: Any  # (copies,) EPISODE
    requests: IntArray  # (copies, requests, 2) the station, and the packets that it lacks
    offer: IntArray  # (copies, requests, senders) not yet taken
    room: IntArray  # (copies, senders, receivers) in packets
    # A packet's reward, and that over the backhaul's cost; then the mean packets of a request that
    # only this link can carry, that it is cheapest for, and that it can carry at all.
    links: FloatArray  # (copies, 5, senders, receivers)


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
    episodes, requests, offer, room, links = state
    candidates, context, mask = observation
    for i in range(len(actions)):
        episode, (k, one) = episodes[i], divmod(actions[i], AMOUNTS)
        count, r = episode.stations, episode.cursor
        if actions[i] != WAIT:
            n = requests[i, r, 0]
            most = min(episode.need, offer[i, r, k], room[i, k, n]) if k < count else 0
            amount = int(most > 1) if one else most
            if amount:
                episode.need, reward[i] = episode.need - amount, amount * links[i, SAVING, k, n]
                offer[i, r, k], room[i, k, n] = offer[i, r, k] - amount, room[i, k, n] - amount
            stays = amount > 0
            while r < episode.requests:
                if (
                    stays
                    and episode.need
                    and _can_fetch(offer[i, r, :count], room[i], requests[i, r, 0])
                ):
                    break
                r, stays = r + 1, True
                episode.need = requests[i, r, 1] if r < episode.requests else 0
            episode.cursor, boundary[i] = r, r == episode.requests
        mask[i, -1], finished[i] = 1, r == episode.requests
        if not finished[i]:
            outputs = (candidates[i], context[i], mask[i])
            _observe(episode, requests[i, r], offer[i, r], room[i], links[i], outputs)


@lean
def _can_fetch(offer: IntArray, room: IntArray, n: int) -> bool:
    for k in range(len(offer)):  # noqa: SIM110, numba has no generators
        if offer[k] and room[k, n]:
            return True
    return False


@lean
def _observe(
    episode: Any,
    request: IntArray,
    offer: IntArray,
    room: IntArray,
    links: FloatArray,
    outputs: Any,
) -> None:
    candidates, context, mask = outputs
    n, need, later = request[0], episode.need, episode.requests - episode.cursor - 1
    best, supply, ahead = -np.inf, 0, 0.0
    for k in range(episode.stations):
        most = min(need, offer[k], room[k, n])
        best, supply = max(best, links[SHARE, k, n]) if most else best, supply + most
        for m in range(episode.stations):
            ahead += max(links[SAVING, k, m], 0.0) * min(
                room[k, m], (later + 1) * links[FIRST, k, m]
            )
    for k in range(episode.stations):
        most = min(need, offer[k], room[k, n])
        for one in range(min(most, AMOUNTS)):
            row, amount = candidates[AMOUNTS * k + one], 1 if one else most
            mask[AMOUNTS * k + one], share = 1, links[SHARE, k, n]
            row[0], row[1] = max(share, -1.0), squash(share - best, 0.2)
            row[2], row[3] = amount / need, min(max(need - supply + most, 0) / amount, 1.0)
            for kind in (ONLY, FIRST, ANY):
                expected = later * links[kind, k, n]
                row[2 + kind] = squash(room[k, n] - amount - expected, 2 * np.sqrt(expected) + 1)
            row[7] = one
    context[0], context[1] = squash(ahead, 1.0), later / episode.requests
    context[2] = need / max(request[1], 1)
