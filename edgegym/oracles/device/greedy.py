"""Adding the copy that gains most, over all devices."""

import heapq

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.device.copies import Copies, copies_of, flip, solution_of
from edgegym.problems.device.instance import DeviceInstance

# A gain counts over the size to each of these powers in turn; the best placement is kept.
_POWERS = (1.0, 0.5, 0.0)
BY_DENSITY = (1.0,)


def greedy(
    instance: DeviceInstance, context: Context, powers: tuple[float, ...] = _POWERS
) -> Answer:
    copies = add_greedily(copies_of(instance), powers)
    return Answer(solution_of(instance, copies, copies.held))


def add_greedily(start: Copies, powers: tuple[float, ...] = _POWERS) -> Copies:
    """Add copies to those that `start` holds."""
    best, most = start, 0.0
    for power in powers:
        copies = start.clone()
        weights = copies.size**-power
        traffic = _fill(copies, weights, np.argsort(-copies.gain * weights, kind="stable"))
        if traffic > most:
            best, most = copies, traffic
    return best


@compiled
def _fill(copies: Copies, weights: FloatArray, order: IntArray) -> float:
    """Gains only fall, so a copy whose gain has fallen waits in a heap until its turn again."""
    first = copies.gain * weights
    traffic = 0.0
    position = 0
    waiting = [(np.inf, -1)]
    while position < len(order) or len(waiting) > 1:
        if position < len(order) and -first[order[position]] <= waiting[0][0]:
            i = order[position]
            known = first[i]
            position += 1
        else:
            key, i = heapq.heappop(waiting)
            known = -key
        score = copies.gain[i] * weights[i]
        fits = copies.size[i] <= copies.left[copies.device[i]]
        if copies.held[i] or not fits or score <= 1e-12 * first[i]:
            continue
        if score < known:
            heapq.heappush(waiting, (-score, i))
        else:
            traffic += copies.gain[i]
            flip(copies, i)
    return traffic
