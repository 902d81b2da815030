"""Problem 12 as a programme, solved exactly."""

import time
from functools import partial

import numpy as np

from edgegym.common.arrays import FloatArray, totals
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context, share_of_time
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.device.ascent import ascended, most_traffic, outer_room, traffic_bound
from edgegym.oracles.device.copies import Copies, copies_of, count_copies, overlaps, solution_of
from edgegym.oracles.highs import Programme, solve_milp
from edgegym.oracles.incumbent import Incumbent
from edgegym.oracles.scaling import smallest_cover
from edgegym.problems.device.instance import SLACK, DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import overfull_devices

MAX_EXACT_VARIABLES = 2_000_000
# After its presolve HiGHS can ignore the clock for minutes, as it does at 450,000 copies. This is a
# rough price of that for each pair of copies, and the overrun that is put up with.
_SET_UP_S = 1e-9
_OVERRUN_S = 10.0


def exact(instance: DeviceInstance, context: Context) -> Answer:
    """One variable stands for both z of a pair: it is 1 if both devices hold the file."""
    empty = copies_within(instance, "exact", MAX_EXACT_VARIABLES)
    found = ascended(empty, context.deadline)
    solution = solution_of(instance, empty, found.held)
    bound = traffic_bound(empty, found, share_of_time(context.deadline, 0.3))
    ceiling = most_traffic(instance)
    count = len(empty.gain)
    if not bound or _SET_UP_S * count**2 > max(context.deadline - time.perf_counter(), _OVERRUN_S):
        return Answer(solution, bound, ceiling=ceiling)
    best = Incumbent(instance, solution)
    programme = with_caches(empty, empty.gain)
    giver, taker, lost = overlaps(empty)
    keys = np.minimum(giver, taker) * count + np.maximum(giver, taker)
    keys, pair = np.unique(keys, return_inverse=True)
    first, second = np.divmod(keys, count)
    both = programme.add_columns(-totals(pair, lost, len(keys)), np.ones(len(keys)))
    rows = np.arange(len(keys))
    programme.add_rows(np.ones(len(keys)), (rows, first, 1), (rows, second, 1), (rows, both, -1))
    start = np.append(found.held, found.held[first] & found.held[second]).astype(np.float64)

    def decode(x: FloatArray) -> DeviceSolution:
        return solution_of(instance, empty, x[:count] > 0.5)

    while True:
        x, limit = solve_milp(programme, context.deadline, start, best.gain or bound)
        bound = min(bound, limit)
        if x is None or best.offer(decode(x)).feasible:
            break
        for u in overfull_devices(instance, decode(x)):
            own = np.arange(empty.starts[u], empty.starts[u + 1])
            sizes = np.where(x[own] > 0.5, empty.size[own], 0.0)
            cover = smallest_cover(sizes, partial(np.less, instance.cache_size[u] * (1 + SLACK)))
            programme.add_rows(len(cover) - 1.0, (0, own[cover], 1))
    encoding = Encoding(programme, np.arange(count), decode)
    return certified(best, bound, encoding, context.deadline, ceiling)


def copies_within(instance: DeviceInstance, solver: str, most: int) -> Copies:
    givers = np.bincount(instance.serves.indices, minlength=instance.devices)
    variables = count_copies(instance) + int(givers @ np.diff(instance.rate.indptr))
    if variables > most:
        raise InputError(
            f"{solver} would need {variables:,} variables here, and holds {most:,}. Use ascent, "
            "which is sparse and also gives a bound."
        )
    return copies_of(instance)


def with_caches(empty: Copies, gain: FloatArray) -> Programme:
    """Return a programme with a column for each copy, and a row for each cache."""
    programme = Programme()
    room = outer_room(empty)[empty.device]
    fits = empty.size <= room
    copies = programme.add_columns(gain, fits, whole=True)
    shares = np.divide(empty.size, room, out=np.zeros(len(room)), where=fits)
    # In thousandths of a cache, so that the solver's tolerance is within ours.
    programme.add_rows(np.full(len(empty.left), 1e3), (empty.device, copies, 1e3 * shares))
    return programme
