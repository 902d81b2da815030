"""Linear leasing as mixed-integer programmes: for one file, and for all files together."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.highs import Programme
from edgegym.oracles.leasing.leases import Leases
from edgegym.problems.leasing.coverage import Coverage
from edgegym.problems.leasing.instance import LeasingInstance
from edgegym.problems.leasing.objective import least_rent, rent_is_additive, units_for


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
        self.savings_alone = coverage.value @ membership * fits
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
