"""Greedy leasing: keep adding the copy, of any file at any station, that pays best."""

import itertools
from functools import partial

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.problems.leasing.attraction import Links, attract
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import evaluate, rent_is_additive, units_for

_units_for = compiled(units_for)

# File sizes, the unit size, caps and prices.
Terms = tuple[FloatArray, float, IntArray, FloatArray]
# Under log savings, how often the stations near a new copy settle their loads before the next.
_SETTLING_PASSES = 2


def greedy(instance: LeasingInstance, context: Context) -> Answer:
    return Answer(LeasingSolution(greedy_placement(instance, as_coverage(instance))))


def greedy_placement(instance: LeasingInstance, coverage: Coverage) -> BoolArray:
    """The best of the plain rules. They are one rule where files fill a unit each, at one price.

    Copies rank by profit, by profit per size, or by profit per rent. Rent is charged as it falls
    due, or first pro rata, since a unit that holds several files may pay only when it is full.
    """
    sizes, price = instance.file_size, instance.price
    divisors = [np.ones((instance.stations, instance.files))]
    if np.ptp(sizes):
        divisors.append(divisors[0] * sizes)
    if np.ptp(price):
        divisors.append(np.outer(np.maximum(price, 1e-9 * price.max()), sizes))
    charging = [(False,)] if rent_is_additive(instance) else [(False,), (True, False)]
    run = partial(_run_log, instance) if instance.is_log else partial(_run, instance, coverage)
    placements = [run(*rule) for rule in itertools.product(divisors, charging)]
    if len(placements) == 1:
        return placements[0]
    return max(placements, key=lambda option: evaluate(instance, LeasingSolution(option)).objective)


def _terms(instance: LeasingInstance) -> Terms:
    return instance.file_size, instance.unit_size, instance.max_units, instance.price


def _run(
    instance: LeasingInstance, coverage: Coverage, divisor: FloatArray, passes: tuple[bool, ...]
) -> BoolArray:
    by_station = coverage.matrix().tocsc()
    groups = (by_station.indptr.astype(np.int64), by_station.indices.astype(np.int64))
    placement, unclaimed = np.zeros(divisor.shape, dtype=np.bool_), coverage.value.copy()
    for pro_rata in passes:
        _add_copies(placement, unclaimed, groups, _terms(instance), divisor, pro_rata)
    return placement


def _run_log(instance: LeasingInstance, divisor: FloatArray, passes: tuple[bool, ...]) -> BoolArray:
    regions, placement = instance.regions, np.zeros(divisor.shape, dtype=np.bool_)
    links = (regions.start, regions.stations, regions.weights, regions.region_of_link)
    network = (*regions.links_by_station(instance.stations), links)
    flow = np.zeros((instance.files, len(regions.stations)))
    traffic = (instance.demand.T.copy(), flow, np.zeros(instance.stations))
    for pro_rata in passes:
        _add_copies_log(
            placement, traffic, network, _terms(instance), instance.hit_value, divisor, pro_rata
        )
    return placement


@compiled
def _rent(terms: Terms, stored: float, m: int, f: int, pro_rata: bool) -> float:
    """Of one more copy; infinite if it does not fit."""
    file_size, unit_size, max_units, price = terms
    units = _units_for(stored + file_size[f], unit_size)
    charged = file_size[f] / unit_size if pro_rata else units - _units_for(stored, unit_size)
    return price[m] * charged if units <= max_units[m] else np.inf


@compiled
def _add_copies(
    placement: BoolArray,
    unclaimed: FloatArray,
    groups: tuple[IntArray, IntArray],
    terms: Terms,
    divisor: FloatArray,
    pro_rata: bool,
) -> None:
    """Extend `placement` in place. `unclaimed` holds the prizes that it has not yet won."""
    first_group, group = groups
    file_size = terms[0]
    stations, files = placement.shape
    stored = (placement * file_size).sum(axis=1)
    gain = np.zeros((stations, files))
    best_file, best_score = np.zeros(stations, np.int64), np.zeros(stations)

    def update_gains(f: int) -> None:
        for m in range(stations):
            gain[m, f] = 0.0
            for link in range(first_group[m], first_group[m + 1]):
                gain[m, f] += unclaimed[f, group[link]]

    def update_best(m: int) -> None:
        best_file[m], best_score[m] = -1, 0.0
        for f in range(files):
            score = (gain[m, f] - _rent(terms, stored[m], m, f, pro_rata)) / divisor[m, f]
            if score > best_score[m]:
                best_file[m], best_score[m] = f, score

    for f in range(files):
        update_gains(f)
    for m in range(stations):
        update_best(m)
    while best_score.max() > 0:
        chosen = int(best_score.argmax())
        f = best_file[chosen]
        placement[chosen, f] = True
        stored[chosen] += file_size[f]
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
    terms: Terms,
    hit_value: float,
    divisor: FloatArray,
    pro_rata: bool,
) -> None:
    """As `_add_copies`, with gains from `attract` on a nearly balanced association."""
    unserved, flow, load = traffic
    first, own_links, links = network
    start, station, _, region = links
    stations, files = placement.shape
    stored = (placement * terms[0]).sum(axis=1)
    score = np.zeros((stations, files))

    def serve(m: int, f: int, commit: bool) -> float:
        own = own_links[first[m] : first[m + 1]]
        return attract(own, links, unserved[f], flow[f], load, commit)

    near = np.ones(stations, dtype=np.bool_)
    while True:
        for m in range(stations):
            for f in range(files if near[m] else 0):
                rent = np.inf if placement[m, f] else _rent(terms, stored[m], m, f, pro_rata)
                gain = hit_value * serve(m, f, False) if rent < np.inf else 0.0
                score[m, f] = (gain - rent) / divisor[m, f]
        if score.max() <= 0:
            return
        chosen, file = divmod(int(score.argmax()), files)
        placement[chosen, file] = True
        stored[chosen] += terms[0][file]
        serve(chosen, file, True)
        near[:] = False
        for link in own_links[first[chosen] : first[chosen + 1]]:
            near[station[start[region[link]] : start[region[link] + 1]]] = True
        for _ in range(_SETTLING_PASSES):
            for m in range(stations):
                for f in range(files if near[m] else 0):
                    if placement[m, f]:
                        serve(m, f, True)
