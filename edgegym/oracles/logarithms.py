"""A sum of `log(1 + load)` in a MILP, overestimated by tangents."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.oracles.highs import Programme, Term

# Shifts in log(1 + load) at which tangents touch around a load. Between two of them the estimate is
# off by an eighth of the squared distance, so it is closest where the next answer is likely to lie.
_NEARBY = np.array([0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3])
_SHIFTS = np.concatenate([[0], _NEARBY, -_NEARBY])
_FIRST_TANGENTS = 16
# Columns run to this, so that the solver's absolute tolerances are small beside them.
_RANGE = 1000.0
# Slopes span as many times as the most load. Beyond this, no one column can hold all loads.
_WIDE_LOAD = 1e6
# A term that adds more than this to a tangent overrates any logarithm of a load.
_STEEP = 1000.0


class Logarithms:
    """It adds `value * sum_m log(1 + v_m)` to a programme's objective.

    `loads` is a term of rows, columns and coefficients, whose row m adds up to v_m. For each
    of its entries, `switches` has a whole column that is above 0 wherever the entry's column is.
    """

    def __init__(
        self,
        programme: Programme,
        loads: tuple[IntArray, IntArray, FloatArray],
        switches: IntArray,
        most_load: FloatArray,
        value: float,
    ) -> None:
        self._programme = programme
        self._stations = np.flatnonzero(most_load > 0)
        self._most = np.log1p(most_load)
        self._is_narrow = (most_load > 0) & (most_load <= _WIDE_LOAD)
        self._load_unit = np.where(most_load > 0, most_load, 1.0) / _RANGE
        self._load = programme.add_columns(0.0, np.where(self._is_narrow, _RANGE, 0.0))
        ranges = np.where(most_load > 0, _RANGE, 0.0)
        self._utility = programme.add_columns(value * self._most / _RANGE, ranges)
        m, columns, amounts = loads
        is_wide = most_load[m] > _WIDE_LOAD
        self._wide_loads = (m[is_wide], columns[is_wide], amounts[is_wide])
        self._wide_switches = switches[is_wide]
        shares = np.where(is_wide, 0.0, amounts / self._load_unit[m])
        row = np.arange(len(most_load))
        programme.add_rows(np.zeros(len(row)), (row, self._load, 1), (m, columns, -shares))
        self._touch(np.outer(self._most, np.linspace(0, 1, _FIRST_TANGENTS)))

    def refine(self, loads: FloatArray) -> None:
        """Make the estimate exact at these loads, and close around them."""
        self._touch(np.log1p(loads)[:, None] + np.minimum(self._most, 1)[:, None] * _SHIFTS)

    def _touch(self, utilities: FloatArray) -> None:
        """Add a tangent where `log(1 + v)` has each of these values, given by station."""
        m = self._stations[:, None]
        utilities = np.clip(utilities[self._stations], 0, self._most[m])
        unit = self._most[m] / _RANGE
        row = np.arange(utilities.size).reshape(utilities.shape)
        slopes = np.exp(-utilities)
        self._programme.add_rows(
            (utilities + np.expm1(-utilities)) / unit,
            (row, self._utility[m], 1),
            (
                row,
                self._load[m],
                np.where(self._is_narrow[m], -slopes * self._load_unit[m] / unit, 0),
            ),
            self._wide_terms(row, slopes, unit),
        )

    def _wide_terms(self, row: IntArray, slopes: FloatArray, unit: FloatArray) -> Term:
        """A wide load enters a tangent term by term. A steep term adds the most, if it is on."""
        m, columns, amounts = self._wide_loads
        own = np.searchsorted(self._stations, m)
        added = amounts[:, None] * slopes[own]
        is_steep = added > _STEEP
        columns = np.where(is_steep, self._wide_switches[:, None], columns[:, None])
        return row[own], columns, -np.where(is_steep, self._most[m, None], added) / unit[own]
