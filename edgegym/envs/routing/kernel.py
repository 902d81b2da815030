"""The compiled step of request routing, with the features that it observes."""

from typing import Annotated, NamedTuple

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.compiled import lean
from edgegym.envs.compiled import Outputs, Progress, Seen
from edgegym.envs.dynamics import WAIT
from edgegym.envs.features import squash
from edgegym.envs.tables import Features, Grid, Struct, Vector
from edgegym.problems.routing.generator import AMOUNTS


class RoutingCandidate(Features):
    saving: float
    lead: float
    covers: float
    needed: float
    for_only: float
    for_first: float
    for_any: float
    one: float


class RoutingContext(Features):
    return_ahead: float
    requests_ahead: float
    lacking: float


class RoutingProgress(Progress):
    stations: int
    requests: int
    need: int  # the packets that the current request still lacks


class RoutedRequest(Struct):
    station: int
    lacking: int


class RoutingLink(Struct):
    room: int  # in packets
    reward: float  # of a packet
    saving: float  # as a share of the backhaul's cost
    # The mean packets of a request that only it can carry, that it is cheapest for, that it can.
    only: float
    first: float
    any: float


class RoutingState(NamedTuple):
    episodes: Vector[RoutingProgress]
    requests: Annotated[Grid[RoutedRequest], "requests"]
    offer: Annotated[IntArray, "requests", "stations"]  # the packets not yet taken
    links: Annotated[Vector[Grid[RoutingLink]], "stations", "stations"]  # by sender and receiver


@lean
def step(
    arrays: RoutingState, actions: IntArray, outputs: Outputs[RoutingCandidate, RoutingContext]
) -> None:
    state = RoutingState(*arrays)
    candidates, context, mask, reward, finished, boundary = outputs
    for i, action in enumerate(actions):
        episode = state.episodes[i]
        requests = state.requests[i]
        if action != WAIT:
            reward[i] = _act(episode, requests, state.offer[i], state.links[i], action)
            boundary[i] = episode.cursor == episode.requests
        mask[i, -1] = 1
        finished[i] = episode.cursor == episode.requests
        if not finished[i]:
            seen = (candidates[i], context[i], mask[i])
            offer = state.offer[i, episode.cursor]
            _observe(episode, requests[episode.cursor], offer, state.links[i], seen)


@lean
def _act(
    episode: RoutingProgress,
    requests: Vector[RoutedRequest],
    offers: IntArray,
    links: Grid[RoutingLink],
    action: int,
) -> float:
    """Fetch or move on, pass over requests for which nothing is left, and return the reward."""
    k, one = divmod(action, AMOUNTS)
    n = requests[episode.cursor].station
    offer = offers[episode.cursor]
    most = min(episode.need, offer[k], links[k][n].room) if k < episode.stations else 0
    amount = int(most > 1) if one else most
    if amount:
        episode.need -= amount
        offer[k] -= amount
        links[k][n].room -= amount
    else:
        episode.need = 0
    while episode.cursor < episode.requests:
        if _can_fetch(episode, offers[episode.cursor], links, requests[episode.cursor].station):
            break
        episode.cursor += 1
        episode.need = requests[episode.cursor].lacking if episode.cursor < episode.requests else 0
    return amount * links[k][n].reward if amount else 0.0


@lean
def _can_fetch(episode: RoutingProgress, offer: IntArray, links: Grid[RoutingLink], n: int) -> bool:
    for k in range(episode.stations):  # noqa: SIM110, numba has no generators
        if episode.need and offer[k] and links[k][n].room:
            return True
    return False


@lean
def _observe(
    episode: RoutingProgress,
    request: RoutedRequest,
    offer: IntArray,
    links: Grid[RoutingLink],
    seen: Seen[RoutingCandidate, RoutingContext],
) -> None:
    candidates, context, mask = seen
    need = episode.need
    later = episode.requests - episode.cursor - 1
    best = -np.inf
    supply = 0
    ahead = 0.0
    for k in range(episode.stations):
        link = links[k][request.station]
        most = min(need, offer[k], link.room)
        supply += most
        if most:
            best = max(best, link.saving)
        for other in links[k][: episode.stations]:
            ahead += max(other.reward, 0.0) * min(other.room, (later + 1) * other.first)
    for k in range(episode.stations):
        link = links[k][request.station]
        most = min(need, offer[k], link.room)
        for one in range(min(most, AMOUNTS)):
            amount = 1 if one else most
            mask[AMOUNTS * k + one] = 1
            row = candidates[AMOUNTS * k + one]
            row.saving = max(link.saving, -1.0)
            row.lead = squash(link.saving - best, 0.2)
            row.covers = amount / need
            row.needed = min(max(need - supply + most, 0) / amount, 1.0)
            row.for_only = _spare(link.room - amount, later * link.only)
            row.for_first = _spare(link.room - amount, later * link.first)
            row.for_any = _spare(link.room - amount, later * link.any)
            row.one = one
    context.return_ahead = squash(ahead, 1.0)
    context.requests_ahead = later / episode.requests
    context.lacking = need / max(request.lacking, 1)


@lean
def _spare(room: int, expected: float) -> float:
    return squash(room - expected, 2 * np.sqrt(expected) + 1)
