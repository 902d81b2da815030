"""Names for array types, and sums by group."""

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def totals(groups: IntArray, amounts: NDArray[np.generic], count: int) -> FloatArray:
    """The sum of the amounts in each of `count` groups."""
    return np.bincount(groups, amounts.astype(np.float64), count).astype(np.float64)
