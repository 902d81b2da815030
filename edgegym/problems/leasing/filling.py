"""Filling a cache from a list of files."""

import numpy as np

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.problems.leasing.instance import LeasingInstance
from edgegym.problems.leasing.objective import units_for


def fill_cache(instance: LeasingInstance, order: IntArray, units: int) -> BoolArray:
    """Take files in this order, passing over those that no longer fit."""
    held, stored = np.zeros(instance.files, dtype=np.bool_), 0.0
    sizes, unit_size = instance.file_size, instance.unit_size
    while len(order := order[units_for(stored + sizes[order], unit_size) <= units]):
        totals = stored + np.cumsum(sizes[order])
        count = np.count_nonzero(units_for(totals, unit_size) <= units)
        held[order[:count]], stored, order = True, totals[count - 1], order[count:]
    return held
