"""Leasing as mixed-integer programmes: the leases alone, one file, and all files together."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.certificates import Encoding
from edgegym.oracles.highs import Programme
from edgegym.oracles.incumbent import Incumbent
from edgegym.oracles.scaling import smallest_cover
from edgegym.problems.leasing.coverage import Coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import leased_units, least_rent, rent_is_additive, units_for

# Sizes enter the MILP rounded down to this grid, which is coarser than the solver's tolerance.
_GRID = 2.0**-16
# With more units than this in a file, the solver cannot tell one count of units from the next.
_MOST_UNITS_COUNTED = 1e5


def no_lease(instance: LeasingInstance) -> Incumbent[LeasingSolution]:
    nothing = np.zeros((instance.stations, instance.files), np.bool_)
    return Incumbent(instance, LeasingSolution(nothing), gain=0.0)


class Leases(Programme):
    """The columns x, as a placement, and z, what each station leases. Subclasses add savings.

    Sizes a millionth apart can make a solver cut off the optimum. So they are rounded down, which
    keeps the bound valid, and `exclude` rules out any answer that profits from the rounding.
    """

    def __init__(self, instance: LeasingInstance, useful: BoolArray, count_units: bool) -> None:
        super().__init__()
        self.instance = instance
        self.useful = useful
        self.forbidden: set[bytes] = set()
        units = np.where(useful.any(axis=0), instance.file_size / instance.unit_size, 0.0)
        # Either z counts whole units and bears the rent, or it only keeps the cap.
        self._counts_units = counts = count_units and units.max() <= _MOST_UNITS_COUNTED
        scale = 1.0 if counts else 2.0 ** np.ceil(np.log2(units.max() or 1))
        self._sizes = _round_down(units / scale)
        caps = np.minimum(instance.max_units, leased_units(instance, useful))
        most = _round_down(caps / scale * (1 + 1e-9))
        self.x = self.add_columns(0.0 if counts else -least_rent(instance), useful, whole=True)
        self.z = self.add_columns(-instance.price if counts else 0.0, most, whole=counts)
        row = np.arange(instance.stations)
        self.add_rows(np.zeros(len(row)), (row[:, None], self.x, self._sizes), (row, self.z, -1))
        if counts:  # the smallest file takes a unit too
            m, f = np.nonzero(useful & (self._sizes < 0.01))
            self.keep_below(self.x[m, f], self.z[m])

    def values(self, placement: BoolArray) -> FloatArray:
        """Return the values of the first columns at this placement."""
        placement = placement & self.useful
        units = leased_units(self.instance, placement)
        return np.append(placement, units if self._counts_units else placement @ self._sizes)

    def placement(self, values: FloatArray) -> BoolArray:
        return values[self.x] > 0.5

    def encoding(self) -> Encoding[LeasingSolution]:
        return Encoding(self, self.x.ravel(), lambda x: LeasingSolution(self.placement(x)))

    def exclude(self, values: FloatArray) -> bool:
        """Add a row for each station that needs more units than it took. Return whether any do."""
        placement = self.placement(values)
        taken = np.rint(values[self.z]) if self._counts_units else self.instance.max_units
        short = leased_units(self.instance, placement) > taken
        for m in np.flatnonzero(short).tolist():
            self._exclude_at(m, placement[m], taken[m])
        return bool(short.any())

    def _exclude_at(self, m: int, held: BoolArray, taken: float) -> None:
        """Bar the files that overflow together, unless they get all the units that they need."""
        sizes = self.instance.file_size
        unit_size = self.instance.unit_size
        cover = smallest_cover(sizes * held, lambda total: units_for(total, unit_size) > taken)
        needed = max(units_for(sizes[cover].sum() * (1 - 1e-14), unit_size), taken + 1)
        fits = needed <= self.instance.max_units[m]
        weight = needed if fits else 1
        terms = (0, self.x[m, cover], weight), (0, self.z[m], -1 if fits else 0)
        self.add_rows(weight * (len(cover) - 1.0), *terms)

    def forbid(self, placement: BoolArray) -> None:
        """Rule out this one placement."""
        self.forbidden.add(placement.tobytes())
        self.add_rows(placement.sum() - 1.0, (0, self.x, 2.0 * placement - 1))


def _round_down(amounts: FloatArray) -> FloatArray:
    return np.floor(amounts / _GRID) * _GRID


class OneFile:
    """The best holders of each file, at pro-rata rent and as if no cap could bind.

    The variables are x, whether each station stores it, then y, whether each prize is won. A prize
    that only one station can win needs no y: it adds to the gain of that station's x.
    """

    def __init__(self, instance: LeasingInstance, coverage: Coverage) -> None:
        membership = coverage.matrix()
        shared = np.diff(coverage.start) > 1
        self._shared = membership[shared]
        self.prizes = coverage.value[:, shared]
        self.rows = sparse.hstack([-self._shared, sparse.eye_array(shared.sum())], format="csr")
        self.whole = np.arange(self.rows.shape[1]) < instance.stations
        self.units = instance.file_size / instance.unit_size  # (files,)

        # The rest is (files, stations).
        self.own_prizes = coverage.value[:, ~shared] @ membership[~shared]
        self.rent = least_rent(instance).T.copy()
        fits = units_for(instance.file_size, instance.unit_size)[:, None] <= instance.max_units
        self.savings_alone = np.where(fits, coverage.value @ membership, 0.0)
        self.profit_alone = np.maximum(self.savings_alone - self.rent, 0)

    def programme(self, f: int) -> Programme:
        upper = self.values(f, self.profit_alone[f] > 0)
        gain = np.concatenate([self.own_prizes[f] - self.rent[f], self.prizes[f]])
        return Programme(gain * upper, upper, self.whole, self.rows, np.zeros(self.rows.shape[0]))

    def values(self, f: int, holders: BoolArray) -> FloatArray:
        """Return the variables when these stations store the file."""
        won = (self._shared @ holders > 0) & (self.prizes[f] > 0)
        return np.concatenate([holders, won]).astype(np.float64)


class AllFiles(Leases):
    """The whole problem under linear savings: the leases, then every file's y in turn."""

    def __init__(self, instance: LeasingInstance, one_file: OneFile) -> None:
        additive = rent_is_additive(instance)
        useful = (one_file.profit_alone if additive else one_file.savings_alone).T > 0
        super().__init__(instance, useful, count_units=not additive)
        self._one_file = one_file
        self.add_gain(self.x, one_file.own_prizes.T)
        won = self.add_columns(one_file.prizes, self._won(useful))
        rows = one_file.rows.tocoo()
        columns = np.hstack([self.x.T, won])[:, rows.col]
        first_row = rows.shape[0] * np.arange(instance.files)[:, None]
        self.add_rows(np.zeros(won.size), (first_row + rows.row, columns, rows.data))

    def values(self, placement: BoolArray) -> FloatArray:
        return np.append(super().values(placement), self._won(placement & self.useful))

    def _won(self, placement: BoolArray) -> FloatArray:
        both = [self._one_file.values(*column) for column in enumerate(placement.T)]
        return np.array(both)[:, len(placement) :]
