"""The paper's exact penalty method for problem 12."""

import math
from collections.abc import Iterator

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.device.greedy import BY_DENSITY, copied, filled
from edgegym.oracles.device.options import Options, flip, overlaps, solution_of
from edgegym.oracles.device.programmes import options_within, with_caches
from edgegym.oracles.highs import Outcome, Programme, Relaxation
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import evaluate

MAX_EPM_VARIABLES = 200_000
# Algorithm 1's first penalty over L, its growth, the iterations at each, and the tolerance.
_FIRST_PENALTY, _GROWTH, _INNER, _TOLERANCE = 1e-5, 3.0, 3, 1e-6
_MOST_ITERATIONS = 45  # the last 9 at the highest penalty


def epm(instance: DeviceInstance, context: Context) -> Answer:
    """Algorithm 1, on the variables that can gain anything.

    Caches keep it from ending at whole values, so every iterate is rounded and the best is kept.
    """
    empty = options_within(instance, "epm", MAX_EPM_VARIABLES)
    model, (giver, taker, shared) = with_caches(empty), overlaps(empty)
    model.add_gain(np.arange(len(empty.own)), empty.own)
    z, rows = model.add_columns(shared, np.ones(len(shared))), np.arange(len(shared))
    model.add_rows(np.zeros(len(z)), (rows, z, 1), (rows, giver, -1))
    model.add_rows(np.ones(len(z)), (rows, z, 1), (rows, taker, 1))
    iterates = list(_iterates(model.programme))
    limit = iterates[0].bound if iterates else None  # the first is the relaxation
    shares = [outcome.x[: len(empty.own)] for outcome in iterates if outcome.x is not None]
    found = (rounded(instance, empty, x) for x in shares or [np.zeros(len(empty.own))])
    return Answer(max(found, key=lambda solution: evaluate(instance, solution).objective), limit)


def rounded(instance: DeviceInstance, empty: Options, shares: FloatArray) -> DeviceSolution:
    """Keep the whole copies, and fill the room that is left by marginal gain for its size.

    This step is ours: the paper takes the last iterate to be whole.
    """
    options = copied(empty)
    for copy in np.flatnonzero(shares >= 1 - _TOLERANCE).tolist():
        if options.size[copy] <= options.left[options.device[copy]]:
            flip(options, copy)
    return solution_of(instance, options, filled(options, BY_DENSITY).held)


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
