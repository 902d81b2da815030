"""Problem 12 as a programme: solved exactly, or by the paper's exact penalty method."""

import math
from collections.abc import Iterator

import numpy as np

from edgegym.common.arrays import totals
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context, share_of_time
from edgegym.oracles.device.ascent import ascended, bound
from edgegym.oracles.device.options import (
    Options,
    as_matrix,
    count_options,
    options_of,
    overlaps,
    solution_of,
)
from edgegym.oracles.highs import Model, Outcome, Programme, Relaxation, solve_milp
from edgegym.problems.device.filling import fill_by
from edgegym.problems.device.instance import Instance, Solution
from edgegym.problems.device.objective import evaluate

MAX_EXACT_VARIABLES, MAX_EPM_VARIABLES = 2_000_000, 200_000
# Algorithm 1's first penalty over L, its growth, the iterations at each, and the tolerance.
_FIRST_PENALTY, _GROWTH, _INNER, _TOLERANCE = 1e-5, 3.0, 3, 1e-6
_MOST_ITERATIONS = 45  # the last 9 at the highest penalty


def exact(instance: Instance, context: Context) -> Answer:
    """One variable stands for both z of a pair: it is 1 if both devices hold the file."""
    empty = _options(instance, "exact", MAX_EXACT_VARIABLES)
    found = ascended(empty, context.deadline)
    best, limit = (
        solution_of(instance, empty, found.held),
        bound(empty, found, share_of_time(context.deadline, 0.3)),
    )
    if not (traffic := evaluate(instance, best).objective):
        return Answer(best, limit)
    model, (giver, taker, lost) = _with_caches(empty), overlaps(empty)
    model.add_gain(np.arange(len(empty.gain)), empty.gain)
    keys = np.minimum(giver, taker) * len(empty.gain) + np.maximum(giver, taker)
    keys, pair = np.unique(keys, return_inverse=True)
    (first, second), rows = np.divmod(keys, len(empty.gain)), np.arange(len(keys))
    both = model.add_columns(-np.bincount(pair, lost), np.ones(len(keys)))
    model.add_rows(np.ones(len(keys)), (rows, first, 1), (rows, second, 1), (rows, both, -1))
    start = np.append(found.held, found.held[first] & found.held[second]).astype(np.float64)
    while True:
        outcome = solve_milp(model.programme, context.deadline, start, traffic)
        limit = min(limit, outcome.bound)
        if outcome.x is None:
            return Answer(best, limit)
        held = outcome.x[: len(empty.gain)] > 0.5
        full = totals(empty.device, held * empty.size, instance.devices) > instance.room
        if not full.any():
            rival = solution_of(instance, empty, held)
            return Answer(rival if evaluate(instance, rival).objective > traffic else best, limit)
        # The solver's tolerance let these sets pass. Each must lose a file.
        cover = np.flatnonzero(held & full[empty.device])
        _, row, sizes = np.unique(empty.device[cover], return_inverse=True, return_counts=True)
        model.add_rows(sizes - 1, (row, cover, 1))


def epm(instance: Instance, context: Context) -> Answer:
    """Algorithm 1, on the variables that can gain anything.

    Caches keep it from ending at whole values, so every iterate is rounded and the best is kept.
    """
    empty = _options(instance, "epm", MAX_EPM_VARIABLES)
    model, (giver, taker, shared) = _with_caches(empty), overlaps(empty)
    model.add_gain(np.arange(len(empty.own)), empty.own)
    z, rows = model.add_columns(shared, np.ones(len(shared))), np.arange(len(shared))
    model.add_rows(np.zeros(len(z)), (rows, z, 1), (rows, giver, -1))
    model.add_rows(np.ones(len(z)), (rows, z, 1), (rows, taker, 1))
    density = empty.gain / empty.size
    ties = 1e-7 * density / density.max(initial=1e-300)
    rounded, limit = [], None
    for outcome in _iterates(model.programme):
        limit = outcome.bound if limit is None else limit  # the first is the relaxation
        assert outcome.x is not None
        rounded.append(np.round(outcome.x[: len(ties)], 6) + ties)
    found = (Solution(fill_by(instance, as_matrix(instance, empty, x))) for x in rounded or [ties])
    return Answer(max(found, key=lambda solution: evaluate(instance, solution).objective), limit)


def _iterates(programme: Programme) -> Iterator[Outcome]:
    """Those that differ from the one before."""
    if not (lipschitz := float(np.linalg.norm(programme.gain))):
        return
    relaxation, (pi, v) = Relaxation(programme), np.zeros((2, len(programme.gain)))
    for iteration in range(_MOST_ITERATIONS):
        penalty = lipschitz * min(_FIRST_PENALTY * _GROWTH ** (iteration // _INNER), 2)
        outcome = relaxation.solve(programme.gain + penalty * v, programme.upper, math.inf)
        if outcome.x is None:
            raise InputError("epm's linear programme failed on these numbers. Use ascent.")
        before, pi = pi, 2 * outcome.x - 1
        if not iteration or not np.allclose(before, pi):
            yield outcome
        v = np.sqrt(len(pi)) * pi / (np.linalg.norm(pi) or 1)
        if len(pi) - pi @ v <= _TOLERANCE:
            return


def _options(instance: Instance, solver: str, most: int) -> Options:
    givers = np.bincount(instance.serves.indices, minlength=instance.devices)
    variables = count_options(instance) + int(givers @ np.diff(instance.rate.indptr))
    if variables > most:
        raise InputError(
            f"{solver} would need {variables:,} variables here, and holds {most:,}. Use ascent, "
            "which is sparse and also gives a bound."
        )
    return options_of(instance)


def _with_caches(empty: Options) -> Model:
    model, room = Model(), empty.left[empty.device]
    fits = empty.size <= room
    copies = model.add_columns(0.0, fits, whole=True)
    shares = np.divide(empty.size, room, out=np.zeros(len(room)), where=fits)
    # In thousandths of a cache, so that the solver's tolerance is within ours.
    model.add_rows(np.full(len(empty.left), 1e3), (empty.device, copies, 1e3 * shares))
    return model
