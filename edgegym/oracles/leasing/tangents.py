"""The optimum under log savings, by outer approximation: tangents stand in for each logarithm."""

from dataclasses import replace

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.leasing.cutting import Master, close_gap
from edgegym.oracles.logarithms import Logarithms
from edgegym.problems.leasing.instance import LeasingInstance


def exact_log(instance: LeasingInstance, context: Context) -> Answer:
    return replace(close_gap(_Tangents(instance), context.deadline), iterations=())


class _Tangents(Master):
    """The association is in the MILP: y is the share of a region's requests that a link takes."""

    def __init__(self, instance: LeasingInstance) -> None:
        super().__init__(instance)
        regions = instance.regions
        volume = instance.demand[regions.region_of_link] * regions.weights[:, None]
        link, f = np.nonzero(self.useful[regions.stations] & (volume > 0))
        m = regions.stations[link]
        pair = regions.region_of_link[link] * instance.files + f
        shared = np.bincount(pair)[pair] > 1  # where only one station can serve, y is its x
        copies = self.x[m, f]
        y = copies.copy()
        y[shared] = self.add_columns(0.0, np.ones(shared.sum()))
        self.keep_below(y[shared], copies[shared])
        pairs, row = np.unique(pair[shared], return_inverse=True)
        self.add_rows(np.ones(len(pairs)), (row, y[shared], 1))
        loads = (m, y, volume[link, f])
        self._logarithms = Logarithms(self, loads, copies, self.most_load, instance.hit_value)

    def cut(self, placement: BoolArray, weighted_loads: FloatArray) -> None:
        self._logarithms.refine(weighted_loads)
