"""The paper's exact penalty method for problem 12."""

import math
from collections.abc import Iterator

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.device.copies import Copies, flip, overlaps, solution_of
from edgegym.oracles.device.greedy import BY_DENSITY, add_greedily
from edgegym.oracles.device.programmes import copies_within, with_caches
from edgegym.oracles.highs import HighsAnswer, Programme, WarmLP
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import evaluate

MAX_EPM_VARIABLES = 200_000
_FIRST_PENALTY = 1e-5  # over the Lipschitz constant L
_GROWTH = 3.0
_ITERATIONS_A_PENALTY = 3
_TOLERANCE = 1e-6
_MOST_ITERATIONS = 45  # the last 9 at the highest penalty


def epm(instance: DeviceInstance, context: Context) -> Answer:
    """Run Algorithm 1 on the variables that can gain anything.

    Caches keep it from ending at whole values, so every iterate is rounded and the best is kept.
    """
    empty = copies_within(instance, "epm", MAX_EPM_VARIABLES)
    programme = with_caches(empty, empty.own)
    giver, taker, shared = overlaps(empty)
    z = programme.add_columns(shared, np.ones(len(shared)))
    programme.keep_below(z, giver)
    rows = np.arange(len(z))
    programme.add_rows(np.ones(len(z)), (rows, z, 1), (rows, taker, 1))
    iterates = list(_iterates(programme))
    limit = iterates[0].bound if iterates else None  # the first is the relaxation
    shares = [outcome.x[: len(empty.own)] for outcome in iterates if outcome.x is not None]
    found = (round_copies(instance, empty, x) for x in shares or [np.zeros(len(empty.own))])
    return Answer(max(found, key=lambda solution: evaluate(instance, solution).objective), limit)


def round_copies(instance: DeviceInstance, empty: Copies, shares: FloatArray) -> DeviceSolution:
    """Keep the whole copies, and fill the room that is left by marginal gain for its size.

    This step is ours: the paper takes the last iterate to be whole.
    """
    copies = empty.clone()
    for copy in np.flatnonzero(shares >= 1 - _TOLERANCE).tolist():
        if copies.size[copy] <= copies.left[copies.device[copy]]:
            flip(copies, copy)
    return solution_of(instance, copies, add_greedily(copies, BY_DENSITY).held)


def _iterates(programme: Programme) -> Iterator[HighsAnswer]:
    """Yield the iterates that differ from the one before."""
    lipschitz = float(np.linalg.norm(programme.gain))
    if not lipschitz:
        return
    relaxation = WarmLP(programme)
    pi = v = np.zeros(len(programme.gain))
    for iteration in range(_MOST_ITERATIONS):
        rises = iteration // _ITERATIONS_A_PENALTY
        penalty = lipschitz * min(_FIRST_PENALTY * _GROWTH**rises, 2)
        outcome = relaxation.solve(programme.gain + penalty * v, programme.upper, math.inf)
        if outcome.x is None:
            raise InputError("epm's linear programme failed on these numbers. Use ascent.")
        before = pi
        pi = 2 * outcome.x - 1
        if not iteration or not np.allclose(before, pi):
            yield outcome
        v = np.sqrt(len(pi)) * pi / (np.linalg.norm(pi) or 1)
        if len(pi) - pi @ v <= _TOLERANCE:
            return
