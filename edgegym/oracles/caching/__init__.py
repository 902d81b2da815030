"""Solvers of online caching. Only `exact` and the two of Belady know the requests to come."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from edgegym.common.arrays import BoolArray
from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.caching.policies import by_queue, by_worth, fading_counts
from edgegym.problems.caching.instance import CachingInstance, CachingSolution

_HALF_LIFE = 20  # of `greedy`, in requests for each item that the cache holds


def _queue(renew: bool, instance: CachingInstance) -> BoolArray:
    return by_queue(instance.requests, instance.sizes, instance.capacity, renew)


def _ranked(instance: CachingInstance, worth: np.ndarray, bypass: bool = False) -> BoolArray:
    return by_worth(
        instance.requests, instance.sizes, instance.capacity, worth.astype(np.float64), bypass
    )


def _belady(bypass: bool, instance: CachingInstance) -> BoolArray:
    """Among items that nobody asks for again, a newcomer goes first, so that none makes way."""
    count = len(instance.requests)
    following = np.where(instance.following < count, instance.following, count + np.arange(count))
    return _ranked(instance, -following, bypass)


def _lfu_history(instance: CachingInstance) -> BoolArray:
    counts = np.round(2 ** fading_counts(instance.requests, len(instance.sizes), math.inf))
    return _ranked(instance, counts)


def _greedy(instance: CachingInstance) -> BoolArray:
    # The first items asked for tell how many fit, before anything has to be evicted.
    firsts = np.sort(np.unique(instance.requests, return_index=True)[1])
    sizes = instance.sizes[instance.requests]
    early = sizes[firsts][sizes[firsts] <= instance.capacity]
    fitting = max(int(np.searchsorted(early.cumsum(), instance.capacity, "right")), 1)
    worth = fading_counts(instance.requests, len(instance.sizes), float(_HALF_LIFE * fitting))
    return _ranked(instance, worth - np.log2(sizes), bypass=True)


POLICIES: dict[str, tuple[str, Callable[[CachingInstance], BoolArray]]] = {
    "lru": ("Evicts the least recently used", partial(_queue, True)),
    "lfu": ("Evicts the least used since its admission", lambda one: _ranked(one, np.zeros(0))),
    "fifo": ("Evicts the first admitted", partial(_queue, False)),
    "lfu-history": ("Evicts the least used of all time", _lfu_history),
    "greedy": ("Keeps the most recent requests for its size, and may decline an item", _greedy),
    "belady": ("Evicts the item that is next asked for last", partial(_belady, False)),
    "belady-bypass": ("The same, and may decline an item", partial(_belady, True)),
}


def exact(instance: CachingInstance, context: Context) -> Answer:
    """With equal sizes, Belady with bypass is optimal. With others, it is only a good solution."""
    hit, sizes, count = (
        _belady(True, instance),
        instance.sizes[instance.requests],
        len(instance.requests),
    )
    if sizes.min() == sizes.max():
        return Answer(CachingSolution(hit), float(hit.mean()))
    # A hit takes up its size from the last request on. The bound lets room be saved up over time.
    lengths = (instance.following - np.arange(count)).astype(np.float64)
    possible = (instance.following < count) & (sizes <= instance.capacity)
    areas = np.sort((lengths * sizes)[possible]).cumsum()
    most = np.searchsorted(areas, float(instance.capacity) * count * (1 + 1e-9), "right")
    by_area = _ranked(instance, np.where(possible, -lengths * sizes, -np.inf), bypass=True)
    return Answer(CachingSolution(max(hit, by_area, key=np.count_nonzero)), float(most / count))


def uniformly_random(instance: CachingInstance, context: Context) -> Answer:
    """A random worth that grows with time: each stays for an exponential number of requests."""
    count = len(instance.requests)
    stay = instance.capacity / instance.sizes[instance.requests[0]]
    return Answer(
        CachingSolution(
            _ranked(instance, np.arange(count) + context.rng.exponential(4 * stay + 1, count))
        )
    )


def _as_solver(
    policy: Callable[[CachingInstance], BoolArray], instance: CachingInstance, _: Context
) -> Answer:
    return Answer(CachingSolution(policy(instance)))


SOLVERS = {
    "exact": Solver("The optimum in hindsight; with unequal sizes, a bound", exact),
    **{
        name: Solver(words, partial(_as_solver, policy))
        for name, (words, policy) in POLICIES.items()
    },
    "random": Solver("Keeps each item for a random time", uniformly_random),
}
