"""Filling a cache from a list of files."""

import numpy as np

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.problems.leasing.instance import LeasingInstance
from edgegym.problems.leasing.objective import units_for


def fill_cache(instance: LeasingInstance, order: IntArray, units: int) -> BoolArray:
    """Take files in this order, passing over those that no longer fit."""
    held = np.zeros(instance.files, dtype=np.bool_)
    stored = 0.0
    sizes = instance.file_size
    while True:
        order = order[units_for(stored + sizes[order], instance.unit_size) <= units]
        if not len(order):
            return held
        totals = stored + np.cumsum(sizes[order])
        count = np.count_nonzero(units_for(totals, instance.unit_size) <= units)
        held[order[:count]] = True
        stored = totals[count - 1]
        order = order[count:]
