"""Leasing as mixed-integer programmes: for one file, and for all files together."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.highs import Programme
from edgegym.problems.leasing.coverage import Coverage
from edgegym.problems.leasing.instance import Instance
from edgegym.problems.leasing.objective import leased_units, units_for


class Formulation:
    """A file's variables are x, whether each station stores it, then y, whether each prize is won.

    A prize that only one station can win needs no y: it adds to the gain of that station's x.
    """

    def __init__(self, instance: Instance, coverage: Coverage) -> None:
        self._instance = instance
        membership = coverage.matrix()
        shared = np.diff(coverage.start) > 1
        self._shared = membership[shared]
        self._prizes = coverage.value[:, shared]
        self._own_prizes = coverage.value[:, ~shared] @ membership[~shared]
        self._rows = sparse.hstack([-self._shared, sparse.eye_array(shared.sum())], format="csr")
        self._whole = np.arange(self._rows.shape[1]) < instance.stations

        self.units = instance.file_size / instance.unit_size  # (files,)
        # The rest is (files, stations).
        self.rent = np.outer(self.units, instance.price)  # pro rata: never above the true rent
        self.savings_alone = coverage.value @ membership
        self.fits = units_for(instance.file_size, instance.unit_size)[:, None] <= instance.max_units

    def one_file(self, f: int) -> Programme:
        """The best holders of one file at pro-rata rent, as if no cap could bind."""
        pays = self.fits[f] & (self.savings_alone[f] > self.rent[f])
        gain = np.concatenate([self._own_prizes[f] - self.rent[f], self._prizes[f]])
        return Programme(gain * (upper := self.values(f, pays)), upper, self._rows, self._whole)

    def values(self, f: int, holders: BoolArray) -> FloatArray:
        """A file's variables when these stations store it."""
        won = (self._shared @ holders > 0) & (self._prizes[f] > 0)
        return np.concatenate([holders, won]).astype(np.float64)

    def all_files(self, additive_rent: bool) -> Programme:
        """The whole problem: every file's variables in turn, then the units of each station."""
        instance = self._instance
        useful = self.fits & (self.savings_alone > (self.rent if additive_rent else 0))
        most_units = np.minimum(instance.max_units, leased_units(instance, useful.T))
        upper = np.append(self._all_values(useful.T), most_units)
        gain = np.append(np.hstack([self._own_prizes, self._prizes]), -instance.price)
        holders = sparse.eye_array(instance.stations, len(self._whole))
        rows = sparse.block_array(
            [
                [sparse.kron(sparse.eye_array(instance.files), self._rows, format="csr"), None],
                [
                    sparse.kron(self.units[None], holders, format="csr"),
                    -sparse.eye_array(instance.stations),
                ],
            ],
            format="csr",
        )
        whole = np.append(np.tile(self._whole, instance.files), np.ones(instance.stations, bool))
        return Programme(gain * (upper > 0), upper, rows, whole)

    def all_values(self, placement: BoolArray) -> FloatArray:
        return np.append(self._all_values(placement), leased_units(self._instance, placement))

    def placement(self, values: FloatArray) -> BoolArray:
        stations = self._instance.stations
        return values[:-stations].reshape(self._instance.files, -1)[:, :stations].T > 0.5

    def _all_values(self, placement: BoolArray) -> FloatArray:
        return np.concatenate([self.values(f, holders) for f, holders in enumerate(placement.T)])
