"""Greedy leasing: keep adding the copy, of any file at any station, that pays best."""

import itertools

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import Instance, Solution
from edgegym.problems.leasing.objective import evaluate, rent_is_additive, units_for

_units_for = compiled(units_for)


def greedy(instance: Instance, context: Context) -> Answer:
    return Answer(Solution(greedy_placement(instance, as_coverage(instance))))


def greedy_placement(instance: Instance, coverage: Coverage) -> BoolArray:
    """The best of the plain rules. They are one rule where files fill a unit each, at one price.

    Copies rank by profit, by profit per size, or by profit per rent. Rent is charged as it falls
    due, or first pro rata, since a unit that holds several files may pay only when it is full.
    """
    by_station = coverage.matrix().tocsc()
    groups = (by_station.indptr.astype(np.int64), by_station.indices.astype(np.int64))
    sizes, price = instance.file_size, instance.price
    terms = (sizes, instance.unit_size, instance.max_units, price)
    divisors = [np.ones((instance.stations, instance.files))]
    if np.ptp(sizes):
        divisors.append(divisors[0] * sizes)
    if np.ptp(price):
        divisors.append(np.outer(np.maximum(price, 1e-9 * price.max()), sizes))
    charging = [(False,)] if rent_is_additive(instance) else [(False,), (True, False)]
    placements = []
    for divisor, passes in itertools.product(divisors, charging):
        placement = np.zeros((instance.stations, instance.files), dtype=np.bool_)
        unclaimed = coverage.value.copy()
        for pro_rata in passes:
            _add_copies(placement, unclaimed, groups, terms, divisor, pro_rata)
        placements.append(placement)
    if len(placements) == 1:
        return placements[0]
    return max(placements, key=lambda option: evaluate(instance, Solution(option)).objective)


@compiled
def _add_copies(
    placement: BoolArray,
    unclaimed: FloatArray,
    groups: tuple[IntArray, IntArray],
    terms: tuple[FloatArray, float, IntArray, FloatArray],
    divisor: FloatArray,
    pro_rata: bool,
) -> None:
    """Extend `placement` in place. `unclaimed` holds the prizes that it has not yet won."""
    first_group, group = groups
    file_size, unit_size, max_units, price = terms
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
        leased = _units_for(stored[m], unit_size)
        for f in range(files):
            units = _units_for(stored[m] + file_size[f], unit_size)
            charged = file_size[f] / unit_size if pro_rata else units - leased
            score = (gain[m, f] - price[m] * charged) / divisor[m, f]
            if score > best_score[m] and units <= max_units[m]:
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
