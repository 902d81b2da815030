"""The paper's Algorithms 2 and 3, as printed and corrected."""

from dataclasses import replace

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, in_turn
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.station.baselines import fill_in_order
from edgegym.problems.station.fetching import with_fetching
from edgegym.problems.station.instance import StationInstance, StationSolution

_HALVINGS = 200


def printed(instance: StationInstance, context: Context) -> Answer:
    return Answer(_repaired(instance, _placed(instance, total_copies(instance, printed=True))))


def corrected(instance: StationInstance, context: Context) -> Answer:
    cached = _placed(instance, total_copies(instance, printed=False))
    # Procedure 2's list can run out while the only stations with room already hold the undealt
    # files whole. That room goes to the packets that each station is asked for most.
    left = instance.cache_packets - cached.sum(axis=1)
    cached += fill_in_order(instance.rate, instance.packets - cached, left)
    solution = _repaired(instance, cached)
    return Answer(with_fetching(instance, solution.cached, solution.fetched))


def total_copies(instance: StationInstance, printed: bool) -> IntArray:
    """Return the packets of each file in all caches together (Procedure 1)."""
    packets = instance.packets
    library = int(instance.packets.sum())
    room = int(np.minimum(instance.cache_packets, library).sum())
    rounds = max(min(instance.stations, -(-room // library)) - 1, 0)
    room -= rounds * library
    worth = instance.rate.sum(axis=0)
    if not printed:
        return rounds * packets + in_turn(packets, instance.by_rate, room)

    def above(level: float) -> IntArray:
        """Return how many of the entries j * A(f) pass the level, without listing them all."""
        below = np.divide(level, worth, out=np.full(len(worth), np.inf), where=worth > 0)
        return packets - np.minimum(below, packets).astype(np.int64)

    low, high = 0.0, 2 * float((worth * packets).max())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if middle in (low, high):
            break
        low, high = (middle, high) if above(middle).sum() > room else (low, middle)
    sure = above(high)
    tied = above(low) if above(low).sum() >= room else packets
    return rounds * packets + sure + in_turn(tied - sure, np.arange(len(sure)), room - sure.sum())


def _placed(instance: StationInstance, copies: IntArray) -> IntArray:
    """Deal these packets to the stations (Procedure 2)."""
    most = np.minimum(copies, instance.packets)
    costs = instance.link_cost
    worth = most * instance.rate * (costs.sum(axis=0) - costs.diagonal())[:, None]
    order = np.argsort(-worth.T.ravel(), kind="stable")
    return _deal(order, most, copies.copy(), instance.cache_packets.copy())


@compiled
def _deal(order: IntArray, most: IntArray, copies: IntArray, room: IntArray) -> IntArray:
    cached = np.zeros((len(room), len(most)), np.int64)
    for index in order:
        f, n = divmod(index, len(room))
        cached[n, f] = min(most[f], copies[f], room[n])
        copies[f] -= cached[n, f]
        room[n] -= cached[n, f]
    return cached


def _repaired(instance: StationInstance, cached: IntArray) -> StationSolution:
    """Fetch by Procedure 3 on unlimited links, then thin the full ones by Algorithm 3."""
    fetched = with_fetching(replace(instance, link_capacity_bps=None), cached).fetched.copy()
    for (k, n), room in np.ndenumerate(instance.link_room()):
        if fetched[k, n] @ instance.rate[n] > room:
            _thin(fetched[k, n], instance.rate[n], room)
    return StationSolution(cached, fetched)


def _thin(fetched: IntArray, rate: FloatArray, room: float) -> None:
    """The file with the least load stays the least as it loses packets, so it goes first."""
    fetched[rate > room] = 0
    order = np.flatnonzero(fetched)
    order = order[np.argsort(fetched[order] * rate[order], kind="stable")]
    later = np.append((fetched * rate)[order][::-1].cumsum()[::-1][1:], 0.0)[: len(order)]
    fetched[order] = np.floor((room - later) / rate[order]).clip(0, fetched[order])
