"""Names for array types, and sums over them."""

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def in_turn(amounts: IntArray, order: IntArray, room: int) -> IntArray:
    """Return what fits of each amount, if they are taken in this order."""
    taken = np.empty(len(amounts), np.int64)
    taken[order] = np.diff(np.minimum(amounts[order].cumsum(), room), prepend=0)
    return taken


def totals(groups: IntArray, amounts: NDArray[np.generic], count: int) -> FloatArray:
    """Return the sum of the amounts in each of `count` groups."""
    return np.bincount(groups, amounts.astype(np.float64), count).astype(np.float64)
