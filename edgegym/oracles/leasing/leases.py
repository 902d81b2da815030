"""What every MILP of the whole problem shares: the copies, their rent and the caps."""

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.certificates import Encoding
from edgegym.oracles.highs import Programme
from edgegym.oracles.incumbent import Incumbent
from edgegym.oracles.scaling import smallest_cover
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import leased_units, least_rent, units_for

# Sizes enter the MILP rounded down to this grid, which is coarser than the solver's tolerance.
_GRID = 2.0**-16
# With more units than this in a file, the solver cannot tell one count of units from the next.
_MOST_UNITS_COUNTED = 1e5


def no_lease(instance: LeasingInstance) -> Incumbent[LeasingSolution]:
    return Incumbent(instance, LeasingSolution(np.zeros((instance.stations, instance.files), bool)))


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
        units = instance.file_size / instance.unit_size * useful.any(axis=0)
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
