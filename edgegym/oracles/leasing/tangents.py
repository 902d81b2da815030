"""The optimum under log savings, by outer approximation: tangents stand in for each logarithm."""

from dataclasses import replace

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.leasing.cutting import Master, close_gap
from edgegym.oracles.leasing.greedy import greedy_placement
from edgegym.oracles.logarithms import Logarithms
from edgegym.problems.leasing.coverage import as_coverage
from edgegym.problems.leasing.instance import LeasingInstance


def exact_log(instance: LeasingInstance, context: Context) -> Answer:
    start = greedy_placement(instance, as_coverage(instance))
    return replace(close_gap(_Tangents(instance), start, context.deadline), iterations=())


class _Tangents(Master):
    """The association is in the MILP: y is the share of a region's requests that a link takes."""

    def __init__(self, instance: LeasingInstance) -> None:
        super().__init__(instance)
        regions = instance.regions
        volume = instance.demand[regions.region_of_link] * regions.weights[:, None]
        link, f = np.nonzero(self.useful[regions.stations] & (volume > 0))
        m, pair = regions.stations[link], regions.region_of_link[link] * instance.files + f
        shared = np.bincount(pair)[pair] > 1  # where only one station can serve, y is its x
        y, copies = self.x[m, f], self.x[m, f]
        holder, y[shared] = y[shared], self.add_columns(0.0, np.ones(shared.sum()))
        row = np.arange(len(holder))
        self.add_rows(0.0 * row, (row, y[shared], 1), (row, holder, -1))
        pairs, row = np.unique(pair[shared], return_inverse=True)
        self.add_rows(np.ones(len(pairs)), (row, y[shared], 1))
        loads = (m, y, volume[link, f])
        self._logarithms = Logarithms(self, loads, copies, self.most_load, instance.hit_value)

    def cut(self, placement: BoolArray, weighted_loads: FloatArray) -> None:
        self._logarithms.refine(weighted_loads)
