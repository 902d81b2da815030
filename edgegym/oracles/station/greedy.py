"""Adding the packet that saves most, with what the links then have room to fetch of it."""

import heapq
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.problems.station.fetching import link_packets, with_fetching
from edgegym.problems.station.instance import StationInstance, StationSolution
from edgegym.problems.station.objective import evaluate

# A link that will fill anyway gains less than it seems. So its savings also count at these weights.
_LINK_WEIGHTS = (0.6, 0.3, 0.1, 0.01)


class _Filling(NamedTuple):
    packets: IntArray
    rate: FloatArray
    backhaul_cost: float
    saving: FloatArray
    # The rest changes as packets are added.
    link_room: FloatArray
    cached: IntArray
    fetched: IntArray
    cache_room: IntArray


def greedy(instance: StationInstance, context: Context) -> Answer:
    found = [_filled(instance, 1.0)]
    if (instance.link_room() < instance.rate @ instance.packets)[instance.saving > 0].any():
        found += [_filled(instance, weight) for weight in _LINK_WEIGHTS]
    return Answer(min(found, key=lambda solution: evaluate(instance, solution).objective))


def _filled(instance: StationInstance, link_weight: float) -> StationSolution:
    rate = instance.rate
    saving = link_weight * instance.saving
    cached = np.zeros(rate.shape, np.int64)
    fetched = np.zeros((len(rate), *rate.shape), np.int64)
    network = (instance.packets, rate, instance.backhaul_cost, saving, instance.link_room())
    filling = _Filling(*network, cached, fetched, instance.cache_packets.copy())
    first = (instance.backhaul_cost * rate + saving @ rate).ravel()
    _fill(filling, first, np.argsort(-first, kind="stable"))
    return with_fetching(instance, cached, fetched)


@compiled
def _fill(filling: _Filling, first: FloatArray, order: IntArray) -> None:
    """Gains rarely rise, so one that has fallen waits in a heap until its turn again."""
    waiting = [(np.inf, -1)]
    position = 0
    while position < len(order) or len(waiting) > 1:
        if position < len(order) and -first[order[position]] <= waiting[0][0]:
            index = order[position]
            known = first[index]
            position += 1
        else:
            key, index = heapq.heappop(waiting)
            known = -key
        n, f = divmod(index, len(filling.packets))
        gain, amount = _add(filling, n, f, np.int64(0))  # a literal would compile it twice
        if gain > 0:
            if gain >= known * (1 - 1e-12):
                _add(filling, n, f, amount)
            heapq.heappush(waiting, (-gain, index))


@compiled
def _add(filling: _Filling, n: int, f: int, amount: np.int64) -> tuple[float, np.int64]:
    """Store packets. Return the gain for each, and for how many that would hold."""
    packets, rate, backhaul_cost, saving, room, cached, fetched, left = filling
    gain = 0.0
    most = min(left[n], packets[f] - cached[n, f])
    if not most:
        return 0.0, most
    for m in range(len(left)):
        if not rate[m, f]:
            continue
        # The new packet displaces the dearest that m takes now: from the backhaul, or over a link.
        dearest, saved = -1, 0.0
        count = packets[f] - cached[m, f] - fetched[:, m, f].sum()
        if not count:
            saved = np.inf
            for k in range(len(left)):
                if fetched[k, m, f] and saving[k, m] < saved:
                    dearest, saved = k, saving[k, m]
                    count = fetched[k, m, f]
        own = backhaul_cost if m == n else saving[n, m]
        count = count if m == n else link_packets(room[n, m], rate[m, f], count)
        if not count or (own <= saved and m != n):
            continue
        gain += rate[m, f] * (own - saved)
        most = min(most, count)
        if dearest >= 0:
            fetched[dearest, m, f] -= amount
            room[dearest, m] += amount * rate[m, f]
        if m != n:
            fetched[n, m, f] += amount
            room[n, m] -= amount * rate[m, f]
    cached[n, f] += amount
    left[n] -= amount
    return gain, most
