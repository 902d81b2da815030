"""The paper's placement baselines (section VII-E): GEO, MPC and RANDOM.

The paper gives them caches of a fixed size. To lease, each takes the one cache size, for all
stations, with the best expected profit. Where memory is free that is all of it, as in the paper.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.oracles.base import Answer, Context
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.filling import fill_cache
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import savings_of, units_for

# For a cache of so many units, the probability that it holds each file.
Probabilities = Callable[[int], FloatArray]


def most_popular(instance: LeasingInstance, context: Context) -> Answer:
    """Store the globally most requested files at every station (MPC)."""
    ranking = _by_popularity(instance)

    @cache
    def probabilities(units: int) -> FloatArray:
        return fill_cache(instance, ranking, units).astype(np.float64)

    leases = _best_leases(instance, as_coverage(instance), probabilities)
    return Answer(LeasingSolution(np.array([probabilities(units) for units in leases])))


def uniformly_random(instance: LeasingInstance, context: Context) -> Answer:
    """Fill each cache with files drawn uniformly (RANDOM)."""
    share = instance.unit_size / instance.file_size.sum()

    def probabilities(units: int) -> FloatArray:
        return np.full(instance.files, min(1.0, units * share))

    leases = _best_leases(instance, as_coverage(instance), probabilities)
    caches = [fill_cache(instance, context.rng.permutation(instance.files), n) for n in leases]
    return Answer(LeasingSolution(np.array(caches)))


def geographic(instance: LeasingInstance, context: Context) -> Answer:
    """Let stations draw independently (GEO, by Blaszczyszyn and Giovanidis)."""
    coverage = as_coverage(instance)
    probabilities = geographic_probabilities(instance, coverage)
    ranking = _by_popularity(instance)
    caches = []
    for units in _best_leases(instance, coverage, probabilities):
        # Lay the probabilities end to end, and pick at a random offset and every 1 after it.
        ends = np.floor(np.cumsum(probabilities(units)[ranking]) + context.rng.random())
        drawn = np.diff(ends, prepend=0) > 0
        # With files of one size the draw fits exactly; otherwise popular files fill what is left.
        order = np.concatenate([ranking[drawn], ranking[~drawn]])
        caches.append(fill_cache(instance, order, units))
    return Answer(LeasingSolution(np.array(caches)))


def geographic_probabilities(instance: LeasingInstance, coverage: Coverage) -> Probabilities:
    """Maximise `sum_f a_f (1 - sum_k p_k (1 - b_f)^k)` over probabilities b that fill the cache.

    Here a_f is the value of file f, and p_k the share of all value that k stations cover.
    """
    sizes = instance.file_size
    worth = coverage.value.sum(axis=1) / sizes
    covered_by = np.bincount(np.diff(coverage.start), coverage.value.sum(axis=0), minlength=2)
    missing = np.linspace(0, 1, 1025)
    slope = polynomial.polyval(missing, polynomial.polyder(covered_by / (covered_by.sum() or 1)))
    wanted = worth > 0

    def at_level(level: float) -> FloatArray:
        """Return the probabilities at which each file's marginal value per size is this level."""
        result = np.zeros(instance.files)
        result[wanted] = 1 - np.interp(level / worth[wanted], slope, missing)
        return result

    @cache
    def probabilities(units: int) -> FloatArray:
        room = units * instance.unit_size
        low, high = 0.0, 2 * worth.max() * slope[-1]
        more, fewer = wanted.astype(np.float64), np.zeros(instance.files)
        if more @ sizes <= room:
            return more
        for _ in range(50):
            level = (low + high) / 2
            trial = at_level(level)
            if trial @ sizes > room:
                low, more = level, trial
            else:
                high, fewer = level, trial
        # Without overlap they jump from 0 to 1, so blend the two sides of the jump.
        return fewer + (more - fewer) * (room - fewer @ sizes) / ((more - fewer) @ sizes)

    return probabilities


def _by_popularity(instance: LeasingInstance) -> IntArray:
    return np.argsort(-instance.demand.sum(axis=0), kind="stable")


def _best_leases(
    instance: LeasingInstance, coverage: Coverage, probabilities: Probabilities
) -> list[int]:
    """Return each station's units: the common cache size that pays best, or its cap if less."""
    everything = int(units_for(instance.file_size.sum(), instance.unit_size))
    low, high = 0, min(everything, int(instance.max_units.max()))
    if not instance.price.any():
        return np.minimum(instance.max_units, high).tolist()
    membership = coverage.matrix()

    @cache
    def expected_profit(size: int) -> float:
        leases = np.minimum(instance.max_units, size)
        distinct, kind = np.unique(leases, return_inverse=True)
        held = np.array([probabilities(units) for units in distinct.tolist()])
        log_missing = np.log(np.maximum(1 - held, 1e-300))[kind]
        won = -np.expm1(membership @ log_missing)
        rent = np.where(np.any(held, axis=1)[kind], instance.price, 0.0) @ leases
        prizes = np.einsum("fg,gf->g", coverage.value, won)
        if not instance.is_log or not instance.hit_value:
            return float(prizes.sum() - rent)
        # Roughly: the savings of the mean loads, if the stations that store anything share equally.
        active = leases > 0
        shares = prizes / instance.hit_value / np.maximum(membership @ active, 1)
        return savings_of(instance, np.where(active, shares @ membership, 0.0)) - float(rent)

    while True:  # zoom in on the best of nine sizes
        sizes = np.unique(np.linspace(low, high, 9).round().astype(np.int64)).tolist()
        best = int(np.argmax([expected_profit(size) for size in sizes]))
        if len(sizes) == high - low + 1:
            return np.minimum(instance.max_units, sizes[best]).tolist()
        low, high = sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)]
