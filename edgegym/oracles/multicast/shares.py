"""A lower bound for any number of devices, from charging each a share of every transmission.

The expected largest demand among a set of devices is submodular in the set. So if devices join in
any fixed order and each pays what it adds, no set pays more than it really needs; nor under a mean
of such charges. Given the charges, each device is a knapsack of its own. An input needs at least
the largest of its devices' own bandwidths, which is of the same form.
"""

import time

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.multicast.best import BestRouting
from edgegym.oracles.multicast.knapsack import price_routes
from edgegym.problems.multicast.instance import SENT_INPUT, SENT_OUTPUT

ITERATIONS = 120
_TRIED_EVERY = 20


def bound_by_shares(best: BestRouting, deadline: float) -> float:
    """Devices that use a transmission most pay first. Their answers also lead to better routes."""
    instance = best.instance
    popularity, input_bps, output_bps, hz_per_bps, *_ = best.link
    alone_hz = np.array([input_bps * hz_per_bps, np.outer(output_bps, hz_per_bps)])
    sent = np.array([SENT_INPUT, SENT_OUTPUT])[:, None, None]
    use = (best.routes == sent).astype(np.float64)
    costs = np.zeros((instance.devices, instance.tasks, 4))
    routes = best.routes.copy()
    bound = 0.0
    rng = np.random.default_rng(0)
    for iteration in range(ITERATIONS):
        step = 2 / (iteration + 2)
        total = 0.0
        for stream, alone in enumerate(alone_hz):
            order = np.argsort(-use[stream] + 1e-3 * rng.random(alone.shape), axis=1)
            charges = _charges(alone, popularity, order).T
            sending = costs[:, :, SENT_INPUT - 1 + stream]
            sending += step * (charges - sending)
        for k in range(instance.devices):
            if time.perf_counter() > deadline:
                return bound
            routes[:, k], least = price_routes(costs[k], instance.needs[k], instance.budgets[k])
            total += max(least, 0.0)
        bound = max(bound, total * (1 - 1e-12))
        use += min(step, 0.5) * ((routes == sent) - use)
        best.offer(routes)
        if iteration % _TRIED_EVERY == _TRIED_EVERY // 2:
            best.offer_nearby(routes, deadline)
        if best.is_proven_by(bound):
            break
    return bound


@compiled
def _charges(alone_hz: FloatArray, popularity: FloatArray, order: IntArray) -> FloatArray:
    """Return what each device adds to the expected largest `alone_hz`, as (tasks, devices)."""
    charges = np.zeros(alone_hz.shape)
    for f in range(len(order)):
        levels = np.sort(alone_hz[f])
        # For each step between levels: its height, times the probability that none reaches it.
        unreached = np.diff(np.concatenate((np.zeros(1), levels)))
        for k in order[f]:
            for level in range(len(levels)):
                if levels[level] <= alone_hz[f, k]:
                    charges[f, k] += unreached[level] * popularity[f, k]
                    unreached[level] *= 1 - popularity[f, k]
    return charges
