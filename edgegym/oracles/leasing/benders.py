"""Generalised Benders decomposition (section IV): leasing is the master, association the slave.

The slave's loads v give each station a slope: 1, or `1 / (1 + v)` under log savings. With the
logarithms replaced by their tangents, savings are a sum of prizes as in `Coverage`. That bounds the
savings of every placement and is exact at the slave's, so it is a cut.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.leasing.cutting import Master, close_gap
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import LeasingInstance

PRINTED_ITERATIONS = 20
_PRINTED_NODES = 20
# Columns run to this, so that the solver's absolute tolerances are small beside them.
_RANGE = 1000.0
# Of log(1 + load), for the extra cuts.
_SHIFTS = (-0.3, -0.03, 0.03, 0.3)
# Prizes that add up to this many times all savings enter a cut file by file.
_STEEP = 1e3


def benders(instance: LeasingInstance, context: Context) -> Answer:
    return close_gap(_CoveringCuts(instance), context.deadline)


def benders_as_printed(instance: LeasingInstance, context: Context) -> Answer:
    return close_gap(_PrintedCuts(instance), context.deadline, PRINTED_ITERATIONS)


def _tangents(instance: LeasingInstance, loads: FloatArray) -> tuple[FloatArray, Coverage]:
    """Return intercepts by station, and prizes. Savings are at most those plus the prizes won."""
    if not instance.is_log:
        return np.zeros(len(loads)), as_coverage(instance)
    intercepts = instance.hit_value * (np.log1p(loads) - loads / (1 + loads))
    return intercepts, as_coverage(instance, 1 / (1 + loads))


class _PrintedCuts(Master):
    """Equation 5, one row an iteration: prizes won count as kept, and others for every copy."""

    max_nodes = _PRINTED_NODES

    def __init__(self, instance: LeasingInstance) -> None:
        super().__init__(instance)
        self._unit = self.most_savings / _RANGE
        self._savings = self.add_columns(self._unit, _RANGE)

    def cut(self, placement: BoolArray, weighted_loads: FloatArray) -> None:
        intercepts, coverage = _tangents(self.instance, weighted_loads)
        membership = coverage.matrix()
        holders = (membership @ placement).T
        # A prize that only one station can win follows that station's copy exactly.
        kept = (holders > 0) & (np.diff(coverage.start) > 1)
        gains = np.where(self.useful, (np.where(kept, 0.0, coverage.value) @ membership).T, 0.0)
        gains = np.minimum(gains, self.most_savings)  # no copy adds more
        limit = intercepts.sum() + coverage.value[kept].sum()
        self.add_rows(limit / self._unit, (0, self._savings, 1), (0, self.x, -gains / self._unit))


class _CoveringCuts(Master):
    """Cuts that keep a column for whether each prize is won, one for each part of the network."""

    def __init__(self, instance: LeasingInstance) -> None:
        super().__init__(instance)
        regions = instance.regions
        shape = (len(regions), instance.stations)
        membership = sparse.csr_array((regions.weights, regions.stations, regions.start), shape) > 0
        parts, self._part = connected_components(membership.T @ membership)
        self._unit = self.most_savings / _RANGE
        self._savings = self.add_columns(self._unit, np.full(parts, _RANGE))
        self._won: dict[tuple[int, ...], IntArray] = {(m,): x for m, x in enumerate(self.x)}
        self._served: dict[tuple[int, tuple[int, ...]], tuple[int, float]] = {}

    def cut(self, placement: BoolArray, weighted_loads: FloatArray) -> None:
        """Any loads give a valid cut. Those around the slave's keep the next answer nearby."""
        self._cut_at(weighted_loads)
        if self.instance.is_log:
            directions = np.vstack([np.eye(len(placement)), np.ones(len(placement))])
            for shift in np.vstack([directions * step for step in _SHIFTS]):
                self._cut_at(np.maximum((1 + weighted_loads) * np.exp(shift) - 1, 0))

    def _cut_at(self, loads: FloatArray) -> None:
        intercepts, coverage = _tangents(self.instance, loads)
        groups = [tuple(sorted(own)) for own in np.split(coverage.members, coverage.start[1:-1])]
        served, requests = zip(*map(self._served_by, coverage.region, groups), strict=True)
        part = self._part[coverage.members[coverage.start[:-1]]]
        prizes = coverage.hit_value * requests
        is_steep = prizes * _RANGE > _STEEP * self.most_savings
        values = np.minimum(coverage.value, self.most_savings) / self._unit
        by_file = [
            (part[g], self._won_by(groups[g]), -values[:, g]) for g in np.flatnonzero(is_steep)
        ]
        self.add_rows(
            np.bincount(self._part, intercepts) / self._unit,
            (np.arange(len(self._savings)), self._savings, 1),
            (part, served, np.where(is_steep, 0.0, -prizes / self._unit)),
            *by_file,
        )

    def _served_by(self, s: int, group: tuple[int, ...]) -> tuple[int, float]:
        """Return the column of a region's requests that these stations can serve, and its unit."""
        if (s, group) not in self._served:
            won = self._won_by(group)
            demand = self.instance.demand[s] * self.upper[won]
            unit = demand.sum() / _RANGE
            column = self.add_columns(0.0, _RANGE if unit else 0.0)
            self.add_rows(0.0, (0, column, 1), (0, won, -demand / (unit or 1)))
            self._served[s, group] = int(column), unit
        return self._served[s, group]

    def _won_by(self, group: tuple[int, ...]) -> IntArray:
        """Return, by file, the column of whether any of these stations stores it."""
        if group not in self._won:
            self._won[group] = self.add_columns(0.0, self.useful[list(group)].any(axis=0))
            self.keep_below(self._won[group], self.x[list(group)])
        return self._won[group]
