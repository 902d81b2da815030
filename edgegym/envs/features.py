"""Small functions that several kernels share."""

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import lean


@lean
def squash(amount: float, unit: float) -> float:
    """Return the amount on a scale from -1 to 1, on which `unit` is at 0.5."""
    return amount / (abs(amount) + unit) if amount else 0.0


@lean
def last_at_most(rising: FloatArray | IntArray, limit: float) -> int:
    """Return the last index whose value is within the limit, or -1.

    `np.searchsorted` does the same, but takes numba far longer to compile.
    """
    low, high = -1, len(rising) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if rising[middle] <= limit:
            low = middle
        else:
            high = middle - 1
    return low
