"""From CCCP's fractional routes to whole ones. This step is ours, as the paper gives none."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.multicast.baselines import first_fit
from edgegym.problems.multicast.bandwidth import Link, added_hz, streams_hz
from edgegym.problems.multicast.instance import (
    CACHED_INPUT,
    CACHED_OUTPUT,
    SENT_INPUT,
    SENT_OUTPUT,
    MulticastInstance,
)


def round_routes(instance: MulticastInstance, link: Link, x: FloatArray) -> IntArray:
    """Round `x`, of shape (devices, tasks, 4), and spend the budgets that this leaves.

    It is one pass, and no search: nothing that has been cached is ever taken out.
    """
    order = np.argsort(-instance.popularity, axis=1, kind="stable")
    likelihood = x + 1e-9 * np.arange(4)  # a tie goes to the route that takes less
    route = _without_slow_inputs(instance, link, first_fit(instance, order, likelihood))
    _spend_leftover(link, order, instance.needs, instance.budgets - instance.used(route), route)
    return _without_slow_inputs(instance, link, route)


def _without_slow_inputs(instance: MulticastInstance, link: Link, route: IntArray) -> IntArray:
    """Send the output where the input needs a higher rate, unless sharing the input saves more."""
    is_slow = (route == SENT_INPUT) & (instance.input_rate_bps > instance.output_rate_bps)
    changed = np.where(is_slow, SENT_OUTPUT, route)
    before_hz, after_hz = (streams_hz(link, one.T.copy()).sum(axis=1) for one in (route, changed))
    return np.where(after_hz <= before_hz, changed, route)


@compiled
def _spend_leftover(
    link: Link, order: IntArray, needs: FloatArray, left: FloatArray, route: IntArray
) -> None:
    """Cache each task that is still sent if it fits, or else send its input if that saves."""
    for k in range(len(route)):
        for f in order[k]:
            old = route[k, f]
            if old < SENT_INPUT:
                continue
            for new in (CACHED_OUTPUT, CACHED_INPUT, SENT_INPUT):
                more = needs[k, f, new - 1] - needs[k, f, old - 1]
                if new == old or (more > left[k]).any():
                    continue
                if new == SENT_INPUT:
                    input_hz, output_hz = added_hz(link, f, route[:, f].copy(), k)
                    if input_hz >= output_hz:
                        continue
                route[k, f] = new
                left[k] -= more
                break
