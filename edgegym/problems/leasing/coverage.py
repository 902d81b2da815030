"""Linear savings as a covering problem: the form that solvers and the environment work on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.problems.leasing.instance import LeasingInstance, check_links
from edgegym.problems.leasing.regions import Regions


@dataclass(frozen=True, eq=False)
class Coverage:
    """Savings as prizes: `value[f, g]` is won if any station of group g stores file f.

    A region whose weights are equal is one group. Otherwise each distinct weight makes a group of
    the stations that are at least so heavy, worth the step down to the next weight. The prizes
    that a station wins then add up to its own weight.
    """

    start: IntArray  # (groups + 1,) group g is members[start[g]:start[g + 1]]
    members: IntArray
    value: FloatArray  # (files, groups)
    stations: int
    region: IntArray  # (groups,) whose demand makes the value
    hit_value: FloatArray  # (groups,) the value of one of that region's requests

    def matrix(self) -> sparse.csr_array:
        """Return the membership, as (groups, stations)."""
        shape = (len(self.start) - 1, self.stations)
        return sparse.csr_array((np.ones(len(self.members)), self.members, self.start), shape)

    def savings_by_file(self, placement: BoolArray) -> FloatArray:
        return np.einsum("fg,gf->f", self.value, self.matrix() @ placement > 0)


def as_coverage(instance: LeasingInstance, slopes: FloatArray | None = None) -> Coverage:
    """Return the savings as if they were linear, with this slope at each station, or else 1."""
    regions = instance.regions
    weights = regions.weights if slopes is None else regions.weights * slopes[regions.stations]
    heaviest_first, step = _steps(regions, weights)
    region = regions.region_of_link
    last = np.flatnonzero(step > 0)  # each group runs from its region's first link to this one
    first = regions.start[region[last]]
    sizes = last - first + 1
    check_links(int(sizes.sum()), instance.files)
    start = np.concatenate([[0], np.cumsum(sizes)])
    links = np.arange(start[-1]) + np.repeat(first - start[:-1], sizes)
    region = region[last]
    hit_value = instance.hit_value * step[last]
    value = np.ascontiguousarray(instance.demand[region].T * hit_value)
    members = regions.stations[heaviest_first][links]
    return Coverage(start, members, value, instance.stations, region, hit_value)


def links_in_groups(regions: Regions) -> int:
    """Return the members of all groups together, which is what the size limit counts."""
    last = np.flatnonzero(_steps(regions, regions.weights)[1] > 0)
    members = int((last - regions.start[regions.region_of_link[last]] + 1).sum())
    return max(members, len(regions.stations))


def _steps(regions: Regions, weights: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the links by region, heaviest first, and each one's step down to the next weight."""
    region = regions.region_of_link
    heaviest_first = np.lexsort((-weights, region))
    weights = weights[heaviest_first]
    next_weight = np.append(np.where(region[1:] == region[:-1], weights[1:], 0.0), 0.0)
    return heaviest_first, weights - next_weight[: len(weights)]
