"""Greedy routing: keep making the change, to one device's route for one task, that pays best."""

import heapq
from collections.abc import Iterator

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.multicast.baselines import all_at_the_server
from edgegym.oracles.multicast.knapsack import CACHE, ENERGY
from edgegym.problems.multicast.bandwidth import Link, added_hz, link_of, streams_hz, task_hz
from edgegym.problems.multicast.instance import (
    SENT_INPUT,
    SENT_OUTPUT,
    MulticastInstance,
    MulticastSolution,
)

# The weight of cache, against energy, in the cost of a change. Below 0 the gain alone counts.
_CACHE_WEIGHTS = (0.5, 0.7, 0.3, 0.85, 0.15, 0.999, 0.001, -1.0)
# With more devices, the others' gains on a task are renewed only when they come up.
_MOST_RENEWED = 12
# A gain below this share of the task's bandwidth may be rounding, and swap routes 3 and 4 for ever.
_ROUNDING = 1e-13


def greedy(instance: MulticastInstance, context: Context) -> Answer:
    link = link_of(instance)
    routes = min(greedy_runs(instance, link), key=lambda routes: streams_hz(link, routes).sum())
    return Answer(MulticastSolution(routes.T))


def greedy_runs(instance: MulticastInstance, link: Link) -> Iterator[IntArray]:
    """Yield routes, as (tasks, devices), for each way of weighing the two budgets."""
    for weight in _CACHE_WEIGHTS:
        yield improved(instance, link, all_at_the_server(instance).T.copy(), weight)


def improved(
    instance: MulticastInstance, link: Link, routes: IntArray, cache_weight: float = 0.5
) -> IntArray:
    """Change these routes in place until no single change pays."""
    left = instance.budgets - instance.used(routes.T)
    weights = np.array([cache_weight, 1 - cache_weight]) / np.maximum(instance.budgets, 1e-200)
    if cache_weight < 0:
        weights[:] = 0
    while _change_routes(link, routes, instance.needs, left, weights):
        pass
    return routes


@compiled
def _change_routes(
    link: Link, routes: IntArray, needs: FloatArray, left: FloatArray, weights: FloatArray
) -> bool:
    tasks, devices = routes.shape

    def best_change(k: int, f: int) -> tuple[float, int]:
        """Return its gain for its cost, and its route. Without a change, the gain is 0."""
        old = routes[f, k] - 1
        best, best_route = 0.0, 0
        if routes[f, k] < SENT_INPUT:
            return best, best_route
        costs = (0.0, 0.0, *added_hz(link, f, routes[f], k))
        for new in range(SENT_OUTPUT):
            gain = costs[old] * (1 - 1e-9) - costs[new]
            cache = needs[k, f, new, CACHE] - needs[k, f, old, CACHE]
            energy = needs[k, f, new, ENERGY] - needs[k, f, old, ENERGY]
            if gain > 0 and cache <= left[k, CACHE] and energy <= left[k, ENERGY]:
                score = gain / max(weights[k, CACHE] * cache + weights[k, ENERGY] * energy, 1e-12)
                # A later route takes less cache, so it wins a tie.
                if score >= best and (new < 2 or gain > _ROUNDING * task_hz(link, f, routes[f])):
                    best, best_route = score, new + 1
        return best, best_route

    heap = [(-best_change(k, f)[0], k, f) for f in range(tasks) for k in range(devices)]
    heapq.heapify(heap)
    changed = False
    while heap and heap[0][0] < 0:
        promised, k, f = heapq.heappop(heap)
        score, route = best_change(k, f)
        if score < -promised:
            heapq.heappush(heap, (-score, k, f))
            continue
        left[k] -= needs[k, f, route - 1] - needs[k, f, routes[f, k] - 1]
        routes[f, k] = route
        changed = True
        for other in range(devices):
            if other == k or devices <= _MOST_RENEWED:
                heapq.heappush(heap, (-best_change(other, f)[0], other, f))
    return changed
