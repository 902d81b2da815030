"""Problem 12 as a programme, solved exactly."""

import time
from functools import partial

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context, share_of_time
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.covers import smallest_cover
from edgegym.oracles.device.ascent import ascended, bound, most_traffic, outer_room
from edgegym.oracles.device.options import (
    Options,
    count_options,
    options_of,
    overlaps,
    solution_of,
)
from edgegym.oracles.highs import Model, solve_milp
from edgegym.problems.device.instance import SLACK, DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import evaluate, overfull_devices

MAX_EXACT_VARIABLES = 2_000_000
# After its presolve HiGHS can ignore the clock for minutes, as it does at 450,000 copies. This is a
# rough price of that for each pair of copies, and the overrun that is put up with.
_SET_UP_S = 1e-9
_OVERRUN_S = 10.0


def exact(instance: DeviceInstance, context: Context) -> Answer:
    """One variable stands for both z of a pair: it is 1 if both devices hold the file."""
    empty = options_within(instance, "exact", MAX_EXACT_VARIABLES)
    found = ascended(empty, context.deadline)
    best, limit = (
        solution_of(instance, empty, found.held),
        bound(empty, found, share_of_time(context.deadline, 0.3)),
    )
    if not limit:
        return Answer(best, limit)
    if _SET_UP_S * len(empty.gain) ** 2 > max(context.deadline - time.perf_counter(), _OVERRUN_S):
        return Answer(best, limit, ceiling=most_traffic(instance))
    traffic = evaluate(instance, best).objective
    model, (giver, taker, lost) = with_caches(empty), overlaps(empty)
    model.add_gain(np.arange(len(empty.gain)), empty.gain)
    keys = np.minimum(giver, taker) * len(empty.gain) + np.maximum(giver, taker)
    keys, pair = np.unique(keys, return_inverse=True)
    (first, second), rows = np.divmod(keys, len(empty.gain)), np.arange(len(keys))
    both = model.add_columns(-np.bincount(pair, lost), np.ones(len(keys)))
    model.add_rows(np.ones(len(keys)), (rows, first, 1), (rows, second, 1), (rows, both, -1))
    start = np.append(found.held, found.held[first] & found.held[second]).astype(np.float64)

    def decode(x: FloatArray) -> DeviceSolution:
        return solution_of(instance, empty, x[: len(empty.gain)] > 0.5)

    while True:
        outcome = solve_milp(model.programme, context.deadline, start, traffic or limit)
        limit = min(limit, outcome.bound)
        if outcome.x is None:
            break
        rival = decode(outcome.x)
        if (scored := evaluate(instance, rival)).feasible:
            best = rival if scored.objective > traffic else best
            break
        for u in overfull_devices(instance, rival):
            own = np.arange(empty.starts[u], empty.starts[u + 1])
            sizes = empty.size[own] * (outcome.x[own] > 0.5)
            cover = smallest_cover(sizes, partial(np.less, instance.cache_size[u] * (1 + SLACK)))
            model.add_rows(len(cover) - 1.0, (0, own[cover], 1))
    encoding = Encoding(model.programme, np.arange(len(empty.gain)), decode)
    answer = Answer(best, limit, ceiling=most_traffic(instance))
    return certified(instance, answer, encoding, context.deadline)


def options_within(instance: DeviceInstance, solver: str, most: int) -> Options:
    givers = np.bincount(instance.serves.indices, minlength=instance.devices)
    variables = count_options(instance) + int(givers @ np.diff(instance.rate.indptr))
    if variables > most:
        raise InputError(
            f"{solver} would need {variables:,} variables here, and holds {most:,}. Use ascent, "
            "which is sparse and also gives a bound."
        )
    return options_of(instance)


def with_caches(empty: Options) -> Model:
    model, room = Model(), outer_room(empty)[empty.device]
    fits = empty.size <= room
    copies = model.add_columns(0.0, fits, whole=True)
    shares = np.divide(empty.size, room, out=np.zeros(len(room)), where=fits)
    # In thousandths of a cache, so that the solver's tolerance is within ours.
    model.add_rows(np.full(len(empty.left), 1e3), (empty.device, copies, 1e3 * shares))
    return model
