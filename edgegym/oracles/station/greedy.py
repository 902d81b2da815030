"""Adding the packet that saves most, with what the links then have room to fetch of it."""

import heapq
from typing import Any

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.problems.station.fetching import link_packets, with_fetching
from edgegym.problems.station.instance import StationInstance, StationSolution
from edgegym.problems.station.objective import evaluate

# A link that will fill anyway gains less than it seems. So its savings also count at these weights.
_LINK_WEIGHTS = (0.6, 0.3, 0.1, 0.01)


def greedy(instance: StationInstance, context: Context) -> Answer:
    return Answer(filled(instance))


def filled(instance: StationInstance) -> StationSolution:
    found = [_filled(instance, 1.0)]
    if (instance.link_room() < instance.rate @ instance.packets)[instance.saving > 0].any():
        found += [_filled(instance, weight) for weight in _LINK_WEIGHTS]
    return min(found, key=lambda solution: evaluate(instance, solution).objective)


def _filled(instance: StationInstance, link_weight: float) -> StationSolution:
    rate, saving = instance.rate, link_weight * instance.saving
    cached, fetched = np.zeros(rate.shape, np.int64), np.zeros((len(rate), *rate.shape), np.int64)
    first = (instance.backhaul_cost * rate + saving @ rate).ravel()
    network = (instance.packets, rate, instance.backhaul_cost, saving, instance.link_room())
    _fill(
        network,
        (cached, fetched, instance.cache_packets.copy()),
        first,
        np.argsort(-first, kind="stable"),
    )
    return with_fetching(instance, cached, fetched)


@compiled
def _fill(network: Any, state: Any, first: Any, order: IntArray) -> None:
    """Gains rarely rise, so one that has fallen waits in a heap until its turn again."""
    waiting, position = [(np.inf, -1)], 0
    while position < len(order) or len(waiting) > 1:
        if position < len(order) and -first[order[position]] <= waiting[0][0]:
            known, index, position = first[order[position]], order[position], position + 1
        else:
            key, index = heapq.heappop(waiting)
            known = -key
        n, f = divmod(index, len(network[0]))
        gain, amount = _add(network, state, n, f, 0)
        if gain > 0:
            if gain >= known * (1 - 1e-12):
                _add(network, state, n, f, amount)
            heapq.heappush(waiting, (-gain, index))


@compiled
def _add(network: Any, state: Any, n: int, f: int, amount: int) -> tuple[float, int]:
    """Store packets. Returns the gain for each, and for how many that would hold."""
    packets, rate, backhaul_cost, saving, room = network
    cached, fetched, left = state
    gain, most = 0.0, min(left[n], packets[f] - cached[n, f])
    if not most:
        return 0.0, 0
    for m in range(len(left)):
        if not rate[m, f]:
            continue
        # The new packet displaces the dearest that m takes now: from the backhaul, or over a link.
        dearest, count, saved = -1, packets[f] - cached[m, f] - fetched[:, m, f].sum(), 0.0
        if not count:
            saved = np.inf
            for k in range(len(left)):
                if fetched[k, m, f] and saving[k, m] < saved:
                    dearest, count, saved = k, fetched[k, m, f], saving[k, m]
        own = backhaul_cost if m == n else saving[n, m]
        count = count if m == n else link_packets(room[n, m], rate[m, f], count)
        if not count or (own <= saved and m != n):
            continue
        gain, most = gain + rate[m, f] * (own - saved), min(most, count)
        if dearest >= 0:
            fetched[dearest, m, f] -= amount
            room[dearest, m] += amount * rate[m, f]
        if m != n:
            fetched[n, m, f] += amount
            room[n, m] -= amount * rate[m, f]
    cached[n, f], left[n] = cached[n, f] + amount, left[n] - amount
    return gain, most
