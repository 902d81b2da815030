"""A provider's best lease at one price for all stations, where memory holds the whole catalogue.

If all regions have the same preferences, files differ only in worth. The best k holders are then
the same for every file, and all that is left to choose is each file's k.
"""

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.problems.leasing.coverage import as_coverage
from edgegym.problems.leasing.instance import LeasingInstance

# Every set of holders is tried.
_MOST_STATIONS = 22


def has_a_frontier(instance: LeasingInstance) -> bool:
    demand = instance.demand
    if instance.is_log or instance.stations > _MOST_STATIONS or not demand.any():
        return False
    alike = np.outer(demand.sum(axis=1), demand.sum(axis=0) / demand.sum())
    is_plain = np.all(instance.file_size == instance.unit_size)
    return bool(is_plain and np.allclose(demand, alike, rtol=1e-12, atol=0))


class Frontier:
    def __init__(self, instance: LeasingInstance) -> None:
        coverage = as_coverage(instance)
        stations = np.arange(instance.stations)
        groups = (coverage.matrix() @ 2.0**stations).astype(np.int64)
        prizes = np.bincount(groups, coverage.value.sum(axis=0), 2**instance.stations)
        won, sets = _best_sets(prizes.astype(np.float64), instance.stations)
        self._holders = (sets[:, None] >> stations & 1) > 0  # (k, stations)
        self._savings = np.outer(instance.demand.sum(axis=0) / instance.demand.sum(), won)

    def best_placement(self, price: float) -> tuple[BoolArray, float]:
        """Return the best placement at this price, and its savings."""
        copies = (self._savings - price * np.arange(len(self._holders))).argmax(axis=1)
        return self._holders[copies].T, float(self._savings[np.arange(len(copies)), copies].sum())


@compiled
def _best_sets(prizes: FloatArray, stations: int) -> tuple[FloatArray, IntArray]:
    """Return, for each k, the most that k stations win and which they are. A set is its bits."""
    for m in range(stations):  # turn each entry into the sum over its subsets
        size = 1 << m
        for start in range(0, len(prizes), 2 * size):
            for bits in range(start, start + size):
                prizes[bits + size] += prizes[bits]
    everyone = len(prizes) - 1
    won = np.full(stations + 1, -1.0)
    sets = np.zeros(stations + 1, np.int64)
    count = np.zeros(len(prizes), np.uint8)
    for bits in range(len(prizes)):
        k = count[bits] = count[bits >> 1] + (bits & 1)
        value = prizes[everyone] - prizes[everyone - bits]
        if value > won[k]:
            won[k] = value
            sets[k] = bits
    return won, sets
