"""What HiGHS is shown of a programme: a relaxation whose numbers its tolerances can tell apart.

Those tolerances are absolute, from 1e-7 to 1e-6, and HiGHS takes a number below them for 0 in some
steps and not in others. That can cut off the optimum by any amount, so no such number reaches it.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray

# HiGHS's coarsest tolerance.
RESOLUTION = 1e-6
_LARGEST = 1e6
# What the optimum may come to in HiGHS's unit. The first that loses next to nothing is taken.
_SCALED_OPTIMA = (1e3, 1e4, 1e5, 1e6)
_NEGLIGIBLE = 1e-8
# A loss beyond this many times the optimum, and all gains together, rules a column out either way.
_PROHIBITIVE = 100


def unit_of_gain(gain: FloatArray, upper: FloatArray, size: float) -> float:
    """Return the amount of the objective that HiGHS sees as 1. `size` is about the optimum."""
    magnitude = np.abs(gain)
    size = max(size, magnitude[magnitude > 0].min(initial=np.inf) / _LARGEST) if gain.any() else 1.0
    for optimum in _SCALED_OPTIMA:
        unit = size / optimum
        if np.where(magnitude < RESOLUTION * unit, magnitude, 0.0) @ upper <= _NEGLIGIBLE * size:
            break
    return float(max(unit, gain.max(initial=0.0) / _LARGEST))


def visible_gain(
    gain: FloatArray, upper: FloatArray, size: float, unit: float
) -> tuple[FloatArray, float]:
    """Return the gains in that unit, and the most that the ones left out could add."""
    is_faint = np.abs(gain) < RESOLUTION * unit
    most = np.maximum(gain, 0) * upper
    worst = -_PROHIBITIVE * max(size, unit, most.sum())
    return np.where(is_faint, 0.0, np.maximum(gain, worst) / unit), float(most[is_faint].sum())


def visible_rows(
    rows: sparse.csr_array, limits: FloatArray, upper: FloatArray
) -> tuple[sparse.csr_array, FloatArray]:
    """Return the rows without their faint entries, and limits that allow whatever those allowed."""
    faint, visible = rows.copy(), rows.copy()
    is_faint = np.abs(rows.data) < RESOLUTION
    faint.data = np.where(is_faint, np.minimum(rows.data, 0), 0.0)
    visible.data[is_faint] = 0.0
    visible.eliminate_zeros()
    return visible, limits - faint @ upper


def is_within_reach(rows: sparse.csr_array, upper: FloatArray) -> bool:
    """Return whether no entry or range is so large that a tolerance in it is a whole unit."""
    return bool(np.abs(rows.data).max(initial=0.0) <= _LARGEST and upper.max() <= 10 * _LARGEST)


def smallest_cover(sizes: FloatArray, overflows: Callable[[FloatArray], BoolArray]) -> IntArray:
    """Return the largest of these items, as few as overflow together. All of them together do.

    It rules out a choice that only a tolerance, or a rounding down, let into a budget. Barring
    these bars them beside any smaller items too, of which there can be very many sets.
    """
    order = np.argsort(-sizes, kind="stable")
    # A sum at the very limit may overflow in one order only, and then all items are needed.
    is_over = overflows(np.cumsum(sizes[order]) * (1 - 1e-14))
    count = is_over.argmax() + 1 if is_over.any() else np.count_nonzero(sizes)
    return np.sort(order[:count])
