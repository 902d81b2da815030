"""A sum of `log(1 + load)` in a MILP, overestimated by tangents."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.oracles.highs import Model

# Shifts in log(1 + load) at which tangents touch around a load. Between two of them the estimate is
# off by an eighth of the squared distance, so it is closest where the next answer is likely to lie.
_NEARBY = np.array([0.002, 0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3])
_SHIFTS = np.concatenate([[0], _NEARBY, -_NEARBY])
_FIRST_TANGENTS = 16
# Columns run to this, so that the solver's absolute tolerances are small beside them.
_RANGE = 1000.0
# Slopes span this many times, and from about 10^11 the solver's bounds go wrong.
MAX_LOAD = 1e9


def check_loads(most_load: FloatArray) -> None:
    if most_load.max() > MAX_LOAD:
        raise InputError(
            f"a station's weighted load can reach {most_load.max():.3g}, but log savings are "
            f"solved exactly only up to {MAX_LOAD:g}. Use larger units of demand or weight."
        )


class Logarithms:
    """Adds `value * sum_m log(1 + v_m)` to a model's objective.

    `loads` is a term of rows, columns and coefficients, whose row m adds up to v_m.
    """

    def __init__(
        self,
        model: Model,
        loads: tuple[IntArray, IntArray, FloatArray],
        most_load: FloatArray,
        value: float,
    ) -> None:
        check_loads(most_load)
        self._model, self._stations = model, np.flatnonzero(most_load > 0)
        self._most = np.log1p(most_load)
        self._load_unit = np.where(most_load > 0, most_load, 1.0) / _RANGE
        self._load = model.add_columns(0.0, _RANGE * (most_load > 0))
        self._utility = model.add_columns(value * self._most / _RANGE, _RANGE * (most_load > 0))
        m, columns, amounts = loads
        row = np.arange(len(most_load))
        model.add_rows(0.0 * row, (row, self._load, 1), (m, columns, -amounts / self._load_unit[m]))
        self._touch(np.outer(self._most, np.linspace(0, 1, _FIRST_TANGENTS)))

    def refine(self, loads: FloatArray) -> None:
        """Make the estimate exact at these loads, and close around them."""
        self._touch(np.log1p(loads)[:, None] + np.minimum(self._most, 1)[:, None] * _SHIFTS)

    def _touch(self, utilities: FloatArray) -> None:
        """Add a tangent where `log(1 + v)` has each of these values, given by station."""
        m = self._stations[:, None]
        utilities = np.clip(utilities[self._stations], 0, self._most[m])
        unit, row = self._most[m] / _RANGE, np.arange(utilities.size).reshape(utilities.shape)
        self._model.add_rows(
            (utilities + np.expm1(-utilities)) / unit,
            (row, self._utility[m], 1),
            (row, self._load[m], -np.exp(-utilities) * self._load_unit[m] / unit),
        )
