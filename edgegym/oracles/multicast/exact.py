"""The optimum of MEC routing, or the best routing found with a bound."""

import time
from dataclasses import replace

import numpy as np

from edgegym.oracles.base import Answer, Context, share_of_time
from edgegym.oracles.multicast.best import BestRouting
from edgegym.oracles.multicast.greedy import greedy_runs
from edgegym.oracles.multicast.patterns import has_few_patterns, solve_by_patterns
from edgegym.oracles.multicast.shares import bound_by_shares
from edgegym.oracles.multicast.symmetric import symmetric_optimum, varying_fields
from edgegym.problems.multicast.instance import MulticastInstance, MulticastSolution

# Of the time, kept for the step under way when it runs out.
_RESERVE = 0.05


def exact(instance: MulticastInstance, context: Context) -> Answer:
    if not varying_fields(instance):
        found = symmetric_optimum(instance)
        return Answer(found.solution, found.bandwidth_hz)
    return search_routes(instance, share_of_time(context.deadline, 1 - _RESERVE))


def search_routes(instance: MulticastInstance, deadline: float) -> Answer:
    best = BestRouting(instance)
    first_deadline = share_of_time(deadline, 1 / 4)
    for routes in greedy_runs(instance, best.link):
        best.offer(routes)
        if time.perf_counter() > first_deadline:
            break
    if best.bandwidth_hz and has_few_patterns(instance):
        best.offer_nearby(best.routes, deadline)
        if best.bandwidth_hz:
            return solve_by_patterns(best, deadline)
    bound = bound_by_shares(best, deadline) if best.bandwidth_hz else 0.0
    return Answer(MulticastSolution(best.routes.T), bound)


def output_caching(instance: MulticastInstance, context: Context) -> Answer:
    """Solve Problem 4, of routes 1 and 4. Its bound holds if no output is larger than its input."""
    endless = np.full(instance.tasks, 1e30)
    too_slow = replace(instance, cycles_per_bit=endless, cpu_hz=np.full(instance.devices, 1e-30))
    answer = exact(too_slow, context)
    holds = np.all(instance.output_bits <= instance.input_bits)
    return answer if holds else replace(answer, bound=None)
