"""A bound that heeds the caps and needs no LP, for instances too large to solve in time."""

import time

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.oracles.highs import ROUNDING
from edgegym.oracles.leasing.programmes import OneFile
from edgegym.problems.leasing.coverage import Coverage
from edgegym.problems.leasing.instance import LeasingInstance

_ITERATIONS = 200


def lagrangian_bound(
    instance: LeasingInstance, coverage: Coverage, one_file: OneFile, profit: float, deadline: float
) -> float:
    """Offer part of each prize to every station that can win it, and count the rest as won.

    Each station then fills a knapsack on its own, and any offers give a bound. They follow the
    subgradient, in steps sized by the distance to a known `profit`.
    """
    membership = coverage.matrix()
    value = coverage.value
    offers = value
    best = np.inf
    for iteration in range(_ITERATIONS):
        margins = np.where(one_file.profit_alone > 0, offers @ membership - one_file.rent, 0.0)
        taken = _fractional_knapsacks(margins, one_file.units, instance)
        bound = float((value - offers).sum() + (margins * taken).sum())
        bound += ROUNDING * float(np.where(taken > 0, one_file.savings_alone, 0.0).sum())
        best = min(best, bound)
        excess = taken @ membership.T - 1
        excess[((excess < 0) & (offers == value)) | ((excess > 0) & (offers == 0))] = 0
        length = (value * excess**2).sum()
        if length == 0 or bound <= profit or time.perf_counter() > deadline:
            break
        step = (1 - iteration / _ITERATIONS) * (bound - profit) / length
        offers = np.clip(offers - step * value * excess, 0, value)
    return best


def _fractional_knapsacks(
    margins: FloatArray, units: FloatArray, instance: LeasingInstance
) -> FloatArray:
    """Return the share of each file that each station takes, as (files, stations)."""
    order = np.argsort(-margins / units[:, None], axis=0)
    needed = units[order]
    before = np.vstack([np.zeros(instance.stations), np.cumsum(needed[:-1], axis=0)])
    taken = np.empty_like(margins)
    np.put_along_axis(taken, order, np.clip((instance.max_units - before) / needed, 0, 1), axis=0)
    return np.where(margins > 0, taken, 0.0)
