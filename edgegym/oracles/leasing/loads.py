"""What a change gains under log savings, for the local search.

The search carries an association along, and balances only the requests that a change touches. The
best association earns at least as much, so the gain over the start is never overstated.
"""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray, totals
from edgegym.common.compiled import inlined, lean
from edgegym.oracles.annealing.journal import clear, write
from edgegym.oracles.annealing.loop import Search
from edgegym.oracles.annealing.moves import Groups
from edgegym.problems.leasing.balance import balanced_flow, pool_requests
from edgegym.problems.leasing.instance import LeasingInstance


class Loads(NamedTuple):
    near: Groups  # the regions; a link is an index into their members
    links: IntArray  # by station, beside `near.groups`
    weight: FloatArray  # by link
    demand: FloatArray  # (files, regions)
    hit_value: float
    # Views of the state.
    gain: FloatArray  # by cell, to first order in the loads
    flow: FloatArray  # by file, then by link
    load: FloatArray  # by station, weighted


def best_traffic(instance: LeasingInstance, placement: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Return the best association's flow, as (files, links), and its weighted loads."""
    regions = instance.regions
    pools = pool_requests(instance, placement, instance.demand)
    shares = pools.shares_by_file(instance, balanced_flow(pools, instance.stations))
    flow = shares * instance.demand[regions.region_of_link]
    return flow.T, totals(regions.stations, flow.sum(axis=1) * regions.weights, instance.stations)


@lean
def estimate_all(loads: Loads, search: Search) -> None:
    for cell in range(len(loads.gain)):
        _estimate(loads, search, search.cells.cache[cell], search.cells.file[cell])
    clear(search.journal)


@inlined
def store(loads: Loads, search: Search, cell: int, level: float) -> float:
    first_group, regions, first_link, stations = loads.near
    station = search.cells.cache[cell]
    f = search.cells.file[cell]
    write(search.journal, search.level, cell, level)
    own = regions[first_group[station] : first_group[station + 1]]
    gain = 0.0
    for region in own:
        gain += _balance(loads, search, region, f)
    for region in own:
        for link in range(first_link[region], first_link[region + 1]):
            write(search.journal, loads.gain, stations[link] * len(loads.demand) + f, np.nan)
    for region in own:
        for link in range(first_link[region], first_link[region + 1]):
            if np.isnan(loads.gain[stations[link] * len(loads.demand) + f]):
                _estimate(loads, search, stations[link], f)
    return loads.hit_value * gain


@inlined
def _balance(loads: Loads, search: Search, region: int, f: int) -> float:
    """Split a region's requests for a file by water-filling. Return the rise in the logarithms."""
    _, _, first_link, stations = loads.near
    files = len(loads.demand)
    links = range(first_link[region], first_link[region + 1])
    row = f * len(stations)
    # A holder takes requests until (1 + load) / weight reaches the water. Each pass lowers that.
    water = np.inf
    while True:
        total = loads.demand[f, region]
        takers = 0
        for link in links:
            if search.level[stations[link] * files + f] and loads.weight[link] > 0:
                ground = (1 + loads.load[stations[link]]) / loads.weight[link]
                if ground - loads.flow[row + link] <= water:
                    total += ground - loads.flow[row + link]
                    takers += 1
        if not takers or not total / takers < water:
            break
        water = total / takers
    gain = 0.0
    for link in links:
        m = stations[link]
        flow = 0.0
        if search.level[m * files + f] and loads.weight[link] > 0:
            ground = (1 + loads.load[m]) / loads.weight[link] - loads.flow[row + link]
            flow = min(max(water - ground, 0.0), loads.demand[f, region])
        if flow != loads.flow[row + link]:
            load = max(loads.load[m] + loads.weight[link] * (flow - loads.flow[row + link]), 0.0)
            gain += np.log1p((load - loads.load[m]) / (1 + loads.load[m]))
            write(search.journal, loads.load, m, load)
            write(search.journal, loads.flow, row + link, flow)
    return gain


@inlined
def _estimate(loads: Loads, search: Search, station: int, f: int) -> None:
    """Value a copy by how much more a request earns there than at the best other holder."""
    first_group, regions, first_link, stations = loads.near
    files = len(loads.demand)
    price = 1 / (1 + loads.load[station])
    gain = 0.0
    for i in range(first_group[station], first_group[station + 1]):
        rival = 0.0
        for link in range(first_link[regions[i]], first_link[regions[i] + 1]):
            m = stations[link]
            if m != station and search.level[m * files + f]:
                rival = max(rival, loads.weight[link] / (1 + loads.load[m]))
        gain += loads.demand[f, regions[i]] * max(loads.weight[loads.links[i]] * price - rival, 0.0)
    write(search.journal, loads.gain, station * files + f, loads.hit_value * gain)
