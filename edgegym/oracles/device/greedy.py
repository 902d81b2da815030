"""Adding the copy that gains most, over all devices."""

import heapq

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.device.options import Options, flip, options_of, solution_of
from edgegym.problems.device.instance import DeviceInstance

# A gain counts over the size to each of these powers in turn; the best placement is kept.
_POWERS = (1.0, 0.5, 0.0)
BY_DENSITY = (1.0,)


def greedy(instance: DeviceInstance, context: Context) -> Answer:
    options = filled(options_of(instance), _POWERS)
    return Answer(solution_of(instance, options, options.held))


def by_density(instance: DeviceInstance, context: Context) -> Answer:
    options = filled(options_of(instance), BY_DENSITY)
    return Answer(solution_of(instance, options, options.held))


def copied(options: Options) -> Options:
    return options._replace(
        gain=options.gain.copy(), held=options.held.copy(), left=options.left.copy()
    )


def filled(start: Options, powers: tuple[float, ...] = _POWERS) -> Options:
    """Add copies to those that `start` holds."""
    best, most = start, 0.0
    for power in powers:
        options = copied(start)
        weights = options.size**-power
        traffic = _fill(options, weights, np.argsort(-options.gain * weights, kind="stable"))
        if traffic > most:
            best, most = options, traffic
    return best


@compiled
def _fill(options: Options, weights: FloatArray, order: IntArray) -> float:
    """Gains only fall, so a copy whose gain has fallen waits in a heap until its turn again."""
    first, traffic, position = options.gain * weights, 0.0, 0
    waiting = [(np.inf, -1)]
    while position < len(order) or len(waiting) > 1:
        if position < len(order) and -first[order[position]] <= waiting[0][0]:
            known, i, position = first[order[position]], order[position], position + 1
        else:
            key, i = heapq.heappop(waiting)
            known = -key
        score = options.gain[i] * weights[i]
        fits = options.size[i] <= options.left[options.device[i]]
        if options.held[i] or not fits or score <= 1e-12 * first[i]:
            continue
        if score < known:
            heapq.heappush(waiting, (-score, i))
        else:
            traffic += options.gain[i]
            flip(options, i)
    return traffic
