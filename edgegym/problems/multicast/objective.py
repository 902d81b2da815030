"""The bandwidth that a routing needs: expected, sampled and without multicast."""

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError, shown
from edgegym.problems.api import seeded
from edgegym.problems.base import Evaluation
from edgegym.problems.files import InstanceSource, SolutionSource, instance_of, load_solution
from edgegym.problems.multicast.bandwidth import link_of, sampled_task_hz, streams_hz
from edgegym.problems.multicast.instance import (
    CACHE,
    CACHED_INPUT,
    ENERGY,
    SENT_INPUT,
    SENT_OUTPUT,
    MulticastInstance,
    MulticastSolution,
)
from edgegym.registry import get_problem

MAX_SAMPLED_REQUESTS = 50_000_000


def evaluate(instance: MulticastInstance, solution: MulticastSolution) -> Evaluation:
    """Return the expected multicast bandwidth (equation 8). A late task counts as route 4."""
    route = _in_time(instance, solution)
    violations = []
    late = route != solution.route
    for k in np.flatnonzero(late.any(axis=1)):
        f = late[k].argmax()
        violations.append(
            f"device {k} computes {late[k].sum()} task(s) too slowly: task {f} takes "
            f"{instance.computing_s[k, f]:.4g} s, and deadline_s is {instance.deadline_s:g}"
        )
    used = instance.used(route)
    for k, resource in np.argwhere(used > instance.budgets):
        name = ("cache_bits", "energy_j")[resource]
        limit = getattr(instance, name)[k]
        violations.append(
            f"device {k} uses {used[k, resource]:.10g}, but {name}[{k}] is {limit:.10g}"
        )
    inputs, outputs = streams_hz(link_of(instance), route.T.copy()).sum(axis=0).tolist()
    rates = np.where(route == SENT_INPUT, instance.input_rate_bps, 0.0)
    rates = np.where(route == SENT_OUTPUT, instance.output_rate_bps, rates)
    unicast = (instance.popularity * rates).sum(axis=1) / instance.spectral_efficiency
    shares = np.bincount(route.ravel() - 1, instance.popularity.ravel(), 4) / instance.devices
    return Evaluation(
        objective=inputs + outputs,
        violations=violations,
        metrics={
            "bandwidth_hz": inputs + outputs,
            "input_hz": inputs,
            "output_hz": outputs,
            "unicast_hz": float(unicast.sum()),
            "route_shares": shares.tolist(),
            "cache_used_bits": used[:, CACHE].tolist(),
            "energy_used_j": used[:, ENERGY].tolist(),
        },
    )


def sampled_bandwidth_hz(
    instance: InstanceSource, solution: SolutionSource, samples: int = 1000, seed: int = 0
) -> float:
    """Return the mean bandwidth of a routing over random requests, as the paper's Problem 3 does.

    Args:
        instance: A multicast instance, a dict or a path.
        solution: Its solution, a dict or a path.
        samples: How many times each device's request is drawn.
        seed: A whole number from 0.

    Raises:
        InputError: If the solution does not fit the instance, or the samples are too many.
    """
    instance = instance_of(instance, "multicast")
    routes = _in_time(instance, load_solution(solution, get_problem("multicast"))).T.copy()
    link = link_of(instance)
    requests = draw_requests(instance, samples, seeded(seed))
    return sum(sampled_task_hz(link, f, route, requests) for f, route in enumerate(routes))


def draw_requests(instance: MulticastInstance, samples: int, rng: np.random.Generator) -> IntArray:
    """Draw the task that each device asks for, as (samples, devices)."""
    check_samples(samples, instance.devices)
    probabilities = instance.popularity / instance.popularity.sum(axis=1, keepdims=True)
    return np.column_stack([rng.choice(instance.tasks, samples, p=own) for own in probabilities])


def check_samples(samples: object, devices: int) -> None:
    most = MAX_SAMPLED_REQUESTS // devices
    if isinstance(samples, bool) or not (
        isinstance(samples, int | np.integer) and 0 < samples <= most
    ):
        raise InputError(
            f"the number of samples is {shown(samples)}, but must be a whole number from 1 to "
            f"{most:,}."
        )


def _in_time(instance: MulticastInstance, solution: MulticastSolution) -> IntArray:
    route = solution.route
    if route.shape != instance.popularity.shape:
        raise InputError(
            f"route is {route.shape[0]} x {route.shape[1]}, but the instance has "
            f"{instance.devices} devices x {instance.tasks} tasks."
        )
    is_late = (route == CACHED_INPUT) & ~instance.in_time
    is_late |= (route == SENT_INPUT) & ~instance.has_time_to_spare
    return np.where(is_late, SENT_OUTPUT, route)
