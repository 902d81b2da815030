"""Greedy leasing: keep adding the copy, of any file at any station, that pays best."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.problems.leasing.attraction import Links, attract
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import evaluate, rent_is_additive, units_for

_units_for = compiled(units_for)

# Under log savings, how often the stations near a new copy settle their loads before the next.
_SETTLING_PASSES = 2


class _Tariff(NamedTuple):
    file_size: FloatArray
    unit_size: float
    max_units: IntArray
    price: FloatArray
    divisor: FloatArray  # (stations, files) what a copy's profit is ranked over
    pro_rata: bool  # whether rent is charged by size, and not as it falls due


def greedy(instance: LeasingInstance, context: Context) -> Answer:
    return Answer(LeasingSolution(greedy_placement(instance, as_coverage(instance))))


def greedy_placement(instance: LeasingInstance, coverage: Coverage) -> BoolArray:
    """Return the best of the plain rules. They are one where files fill a unit each, at one price.

    Copies rank by profit, by profit per size, or by profit per rent. Rent is charged as it falls
    due, or first pro rata, since a unit that holds several files may pay only when it is full.
    """
    sizes = instance.file_size
    price = instance.price
    divisors = [np.ones((instance.stations, instance.files))]
    if np.ptp(sizes):
        divisors.append(divisors[0] * sizes)
    if np.ptp(price):
        divisors.append(np.outer(np.maximum(price, 1e-9 * price.max()), sizes))
    charging = [(False,)] if rent_is_additive(instance) else [(False,), (True, False)]
    run = partial(_run_log, instance) if instance.is_log else partial(_run, coverage)
    tariff = partial(_Tariff, sizes, instance.unit_size, instance.max_units, price)
    placements = [
        run([tariff(divisor, pro_rata) for pro_rata in passes])
        for divisor, passes in itertools.product(divisors, charging)
    ]
    if len(placements) == 1:
        return placements[0]
    return max(placements, key=lambda option: evaluate(instance, LeasingSolution(option)).objective)


def _run(coverage: Coverage, passes: list[_Tariff]) -> BoolArray:
    by_station = coverage.matrix().tocsc()
    groups = (by_station.indptr.astype(np.int64), by_station.indices.astype(np.int64))
    placement = np.zeros((coverage.stations, len(coverage.value)), dtype=np.bool_)
    unclaimed = coverage.value.copy()
    for tariff in passes:
        _add_copies(placement, unclaimed, groups, tariff)
    return placement


def _run_log(instance: LeasingInstance, passes: list[_Tariff]) -> BoolArray:
    regions = instance.regions
    links = (regions.start, regions.stations, regions.weights, regions.region_of_link)
    network = (*regions.links_by_station(instance.stations), links)
    flow = np.zeros((instance.files, len(regions.stations)))
    traffic = (instance.demand.T.copy(), flow, np.zeros(instance.stations))
    placement = np.zeros((instance.stations, instance.files), dtype=np.bool_)
    for tariff in passes:
        _add_copies_log(placement, traffic, network, instance.hit_value, tariff)
    return placement


@compiled
def _rent(tariff: _Tariff, stored: float, m: int, f: int) -> float:
    """Return the rent of one more copy, which is infinite if it does not fit."""
    file_size, unit_size, max_units, price, _, pro_rata = tariff
    units = _units_for(stored + file_size[f], unit_size)
    charged = file_size[f] / unit_size if pro_rata else units - _units_for(stored, unit_size)
    return price[m] * charged if units <= max_units[m] else np.inf


@compiled
def _add_copies(
    placement: BoolArray, unclaimed: FloatArray, groups: tuple[IntArray, IntArray], tariff: _Tariff
) -> None:
    """Extend `placement` in place. `unclaimed` holds the prizes that it has not yet won."""
    first_group, group = groups
    stations, files = placement.shape
    stored = (placement * tariff.file_size).sum(axis=1)
    gain = np.zeros((stations, files))
    best_file = np.zeros(stations, np.int64)
    best_score = np.zeros(stations)

    def update_gains(f: int) -> None:
        for m in range(stations):
            gain[m, f] = 0.0
            for link in range(first_group[m], first_group[m + 1]):
                gain[m, f] += unclaimed[f, group[link]]

    def update_best(m: int) -> None:
        best_file[m] = -1
        best_score[m] = 0.0
        for f in range(files):
            score = (gain[m, f] - _rent(tariff, stored[m], m, f)) / tariff.divisor[m, f]
            if score > best_score[m]:
                best_file[m] = f
                best_score[m] = score

    for f in range(files):
        update_gains(f)
    for m in range(stations):
        update_best(m)
    while best_score.max() > 0:
        chosen = int(best_score.argmax())
        f = best_file[chosen]
        placement[chosen, f] = True
        stored[chosen] += tariff.file_size[f]
        unclaimed[f, group[first_group[chosen] : first_group[chosen + 1]]] = 0.0
        before = gain[:, f].copy()
        update_gains(f)
        # Gains only fall, so a station whose best file is another keeps it.
        for m in range(stations):
            if best_file[m] == f and gain[m, f] != before[m]:
                update_best(m)


@compiled
def _add_copies_log(
    placement: BoolArray,
    traffic: tuple[FloatArray, FloatArray, FloatArray],
    network: tuple[IntArray, IntArray, Links],
    hit_value: float,
    tariff: _Tariff,
) -> None:
    """Extend `placement` in place, with gains from `attract` on a nearly balanced association."""
    unserved, flow, load = traffic
    first, own_links, links = network
    start, station, _, region = links
    stations, files = placement.shape
    stored = (placement * tariff.file_size).sum(axis=1)
    score = np.zeros((stations, files))

    def serve(m: int, f: int, commit: bool) -> float:
        own = own_links[first[m] : first[m + 1]]
        # For each literal `commit`, numba would compile `attract` again.
        return attract(own, links, unserved[f], flow[f], load, bool(commit))

    near = np.ones(stations, dtype=np.bool_)
    while True:
        for m in range(stations):
            for f in range(files if near[m] else 0):
                rent = np.inf if placement[m, f] else _rent(tariff, stored[m], m, f)
                gain = hit_value * serve(m, f, False) if rent < np.inf else 0.0
                score[m, f] = (gain - rent) / tariff.divisor[m, f]
        if score.max() <= 0:
            return
        chosen, file = divmod(int(score.argmax()), files)
        placement[chosen, file] = True
        stored[chosen] += tariff.file_size[file]
        serve(chosen, file, True)
        near[:] = False
        for link in own_links[first[chosen] : first[chosen + 1]]:
            near[station[start[region[link]] : start[region[link] + 1]]] = True
        for _ in range(_SETTLING_PASSES):
            for m in range(stations):
                for f in range(files if near[m] else 0):
                    if placement[m, f]:
                        serve(m, f, True)
