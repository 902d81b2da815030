"""The paper's baselines (section VI), and random routes. Each device decides alone."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.oracles.base import Answer, Context
from edgegym.problems.multicast.instance import (
    CACHED_INPUT,
    CACHED_OUTPUT,
    SENT_INPUT,
    SENT_OUTPUT,
    SLACK,
    MulticastInstance,
    MulticastSolution,
)


def all_at_the_server(instance: MulticastInstance) -> IntArray:
    return np.full(instance.popularity.shape, SENT_OUTPUT)


def mec_computing(instance: MulticastInstance, context: Context) -> Answer:
    return Answer(MulticastSolution(all_at_the_server(instance)))


def greedy_caching(instance: MulticastInstance, context: Context) -> Answer:
    route = all_at_the_server(instance)
    _take(instance, route, CACHED_OUTPUT, instance.popularity)
    return Answer(MulticastSolution(route))


def greedy_caching_and_computing(instance: MulticastInstance, context: Context) -> Answer:
    """Do as printed: inputs, then outputs if any cache is left, and route 3 only if none is."""
    return _inputs_first(instance, always_fetch=False)


def inputs_first(instance: MulticastInstance, context: Context) -> Answer:
    """A cache is hardly ever full to the bit, so this also spends the energy left on route 3."""
    return _inputs_first(instance, always_fetch=True)


def _inputs_first(instance: MulticastInstance, always_fetch: bool) -> Answer:
    route = all_at_the_server(instance)
    popularity = instance.popularity
    energy = instance.computing_j
    rate = instance.output_rate_bps
    _take(instance, route, CACHED_INPUT, popularity * rate / (instance.output_bits + energy))
    cached_bits, _ = instance.used(route).T
    fetches = always_fetch | (cached_bits >= instance.cache_bits * (1 - SLACK))
    _take(instance, route, CACHED_OUTPUT, popularity)
    saved = np.where(fetches[:, None], popularity * (rate - instance.input_rate_bps), 0.0)
    _take(instance, route, SENT_INPUT, saved / np.maximum(energy, 1e-200))
    return Answer(MulticastSolution(route))


def _take(instance: MulticastInstance, route: IntArray, choice: int, scores: FloatArray) -> None:
    """Move tasks from route 4 to this one, best first, until one does not fit."""
    left = instance.budgets - instance.used(route)
    for k, needs in enumerate(instance.needs[:, :, choice - 1]):
        is_open = (route[k] == SENT_OUTPUT) & (scores[k] > 0) & np.isfinite(needs).all(axis=1)
        order = np.flatnonzero(is_open)[np.argsort(-scores[k, is_open], kind="stable")]
        route[k, order[(needs[order].cumsum(axis=0) <= left[k]).all(axis=1)]] = choice


def uniformly_random(instance: MulticastInstance, context: Context) -> Answer:
    """Put tasks, in random order, each on a random route among those that still fit."""
    order = context.rng.permutation(instance.tasks)
    draws = context.rng.random((instance.tasks, instance.devices, 4))
    scores = draws[np.argsort(order)].swapaxes(0, 1)
    return Answer(MulticastSolution(first_fit(instance, order, scores)))


def first_fit(instance: MulticastInstance, order: IntArray, scores: FloatArray) -> IntArray:
    """Put each device's tasks, in its order or a common one, on the best route that fits."""
    route = all_at_the_server(instance)
    left = instance.budgets.copy()
    devices = np.arange(instance.devices)
    for tasks in order.T:
        needs = instance.needs[devices, tasks]
        fits = (needs <= left[:, None]).all(axis=2)
        choice = np.where(fits, scores[devices, tasks], -1).argmax(axis=1)
        route[devices, tasks] = choice + 1
        left -= needs[devices, choice]
    return route
