"""The bandwidth that a routing needs: expected, sampled and without multicast."""

from typing import Any

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError, shown
from edgegym.problems.api import seeded
from edgegym.problems.base import Evaluation
from edgegym.problems.files import instance_of, load_solution
from edgegym.problems.multicast.bandwidth import link_of, sampled_task_hz, streams_hz
from edgegym.problems.multicast.instance import (
    CACHED_INPUT,
    SENT_INPUT,
    SENT_OUTPUT,
    MulticastInstance,
    MulticastSolution,
)
from edgegym.registry import get_problem

MAX_SAMPLED_REQUESTS = 50_000_000


def evaluate(instance: MulticastInstance, solution: MulticastSolution) -> Evaluation:
    """The expected multicast bandwidth (equation 8). A late task counts as route 4."""
    route = _in_time(instance, solution)
    violations = []
    for k in np.flatnonzero((late := route != solution.route).any(axis=1)):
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
    rates = instance.input_rate_bps * (route == SENT_INPUT) + instance.output_rate_bps * (
        route == SENT_OUTPUT
    )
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
            "cache_used_bits": used[:, 0].tolist(),
            "energy_used_j": used[:, 1].tolist(),
        },
    )


def sampled_bandwidth_hz(instance: Any, solution: Any, samples: int = 1000, seed: int = 0) -> float:
    """The mean bandwidth of a multicast routing over random requests: the paper's objective.

    The instance and the solution are each an object, a dict or a path.
    """
    instance = instance_of(instance, "multicast")
    routes = _in_time(instance, load_solution(solution, get_problem("multicast"))).T.copy()
    link, requests = link_of(instance), draw_requests(instance, samples, seeded(seed))
    return sum(sampled_task_hz(link, f, route, requests) for f, route in enumerate(routes))


def draw_requests(instance: MulticastInstance, samples: Any, rng: np.random.Generator) -> IntArray:
    """The task that each device asks for, as (samples, devices)."""
    check_samples(samples, instance.devices)
    chances = instance.popularity / instance.popularity.sum(axis=1, keepdims=True)
    return np.column_stack([rng.choice(instance.tasks, samples, p=own) for own in chances])


def check_samples(samples: Any, devices: int) -> None:
    most = MAX_SAMPLED_REQUESTS // devices
    if (
        isinstance(samples, bool)
        or not isinstance(samples, int | np.integer)
        or not 1 <= samples <= most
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
