"""Leasing as mixed-integer programmes: for one file, and for all files together."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.highs import Programme
from edgegym.problems.leasing.coverage import Coverage
from edgegym.problems.leasing.instance import Instance
from edgegym.problems.leasing.objective import leased_units, rent_is_additive, units_for

# Sizes enter the MILP rounded down to this grid, which is coarser than the solver's tolerance.
_GRID = 2.0**-16
# With more units than this in a file, the solver cannot tell one count of units from the next.
_MOST_UNITS_COUNTED = 1e5


class OneFile:
    """The best holders of each file, at pro-rata rent and as if no cap could bind.

    The variables are x, whether each station stores it, then y, whether each prize is won. A prize
    that only one station can win needs no y: it adds to the gain of that station's x.
    """

    def __init__(self, instance: Instance, coverage: Coverage) -> None:
        membership = coverage.matrix()
        shared = np.diff(coverage.start) > 1
        self._shared = membership[shared]
        self.prizes = coverage.value[:, shared]
        self.rows = sparse.hstack([-self._shared, sparse.eye_array(shared.sum())], format="csr")
        self.whole = np.arange(self.rows.shape[1]) < instance.stations
        self.units = instance.file_size / instance.unit_size  # (files,)

        # The rest is (files, stations).
        self.own_prizes = coverage.value[:, ~shared] @ membership[~shared]
        self.rent = np.outer(self.units, instance.price)  # never above the true rent
        fits = units_for(instance.file_size, instance.unit_size)[:, None] <= instance.max_units
        self.savings_alone = coverage.value @ membership * fits
        self.profit_alone = np.maximum(self.savings_alone - self.rent, 0)

    def programme(self, f: int) -> Programme:
        upper = self.values(f, self.profit_alone[f] > 0)
        gain = np.concatenate([self.own_prizes[f] - self.rent[f], self.prizes[f]])
        return Programme(gain * upper, upper, self.whole, self.rows, np.zeros(self.rows.shape[0]))

    def values(self, f: int, holders: BoolArray) -> FloatArray:
        """The variables when these stations store the file."""
        won = (self._shared @ holders > 0) & (self.prizes[f] > 0)
        return np.concatenate([holders, won]).astype(np.float64)


class AllFiles:
    """The whole problem: every file's variables in turn, then z, what each station leases.

    Sizes a millionth apart can make a solver cut off the optimum. So they are rounded down, which
    keeps the bound valid, and `exclude` rules out any answer that profits from the rounding.
    """

    def __init__(self, instance: Instance, one_file: OneFile) -> None:
        self._instance, self._one_file = instance, one_file
        files, stations, width = instance.files, instance.stations, len(one_file.whole)
        self._x = np.arange(stations)[:, None] + width * np.arange(files)  # columns, as a placement
        self._z = files * width + np.arange(stations)

        additive = rent_is_additive(instance)
        useful = (one_file.profit_alone if additive else one_file.savings_alone) > 0
        units = one_file.units * useful.any(axis=1)
        # Either z counts whole units and bears the rent, or it only keeps the cap.
        self._counts_units = not additive and units.max() <= _MOST_UNITS_COUNTED
        scale = 1.0 if self._counts_units else 2.0 ** np.ceil(np.log2(units.max() or 1))
        self._sizes = _round_down(units / scale)
        caps = np.minimum(instance.max_units, leased_units(instance, useful.T))
        upper = np.append(self._file_values(useful.T), _round_down(caps / scale * (1 + 1e-9)))

        own = one_file.own_prizes - (0 if self._counts_units else one_file.rent)
        gain = np.append(np.hstack([own, one_file.prizes]), -instance.price * self._counts_units)
        whole = np.append(np.tile(one_file.whole, files), np.full(stations, self._counts_units))
        prize_rows = sparse.kron(sparse.eye_array(files), one_file.rows, format="csr")
        holders = sparse.eye_array(stations, width)
        size_rows = sparse.kron(self._sizes[None], holders, format="csr")
        rows = sparse.block_array(
            [[prize_rows, None], [size_rows, -sparse.eye_array(stations)]], format="csr"
        )
        self.programme = Programme(gain * (upper > 0), upper, whole, rows, np.zeros(rows.shape[0]))
        if self._counts_units:  # the smallest file takes a unit too
            m, f = np.nonzero(useful.T & (self._sizes < 0.01))
            columns = sparse.eye_array(len(gain), format="csr")
            self._add(columns[self._x[m, f]] - columns[self._z[m]], np.zeros(len(m)))

    def values(self, placement: BoolArray) -> FloatArray:
        placement = placement & (self.programme.upper[self._x] > 0)
        units = leased_units(self._instance, placement)
        z = units if self._counts_units else placement @ self._sizes
        return np.append(self._file_values(placement), z)

    def placement(self, values: FloatArray) -> BoolArray:
        return values[self._x] > 0.5

    def exclude(self, values: FloatArray) -> bool:
        """Add a row for each station that needs more units than it took. False if none does."""
        placement = self.placement(values)
        needed, caps = leased_units(self._instance, placement), self._instance.max_units
        short = needed > (np.rint(values[self._z]) if self._counts_units else caps)
        for m in np.flatnonzero(short):
            # Not all of these files together, or else all the units that they need.
            row, fits = np.zeros((1, len(values))), needed[m] <= caps[m]
            weight = needed[m] if fits else 1
            row[0, self._x[m, placement[m]]], row[0, self._z[m]] = weight, -float(fits)
            self._add(sparse.csr_array(row), np.array([weight * (placement[m].sum() - 1.0)]))
        return bool(short.any())

    def _add(self, rows: sparse.csr_array, limits: FloatArray) -> None:
        self.programme = replace(
            self.programme,
            rows=sparse.vstack([self.programme.rows, rows], format="csr"),
            limits=np.append(self.programme.limits, limits),
        )

    def _file_values(self, placement: BoolArray) -> FloatArray:
        return np.concatenate([self._one_file.values(*column) for column in enumerate(placement.T)])


def _round_down(amounts: FloatArray) -> FloatArray:
    return np.floor(amounts / _GRID) * _GRID
