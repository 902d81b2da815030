"""The careful second solve: a branch and bound that takes no solver's word.

Its bounds are worked out here from any multipliers, with an allowance for rounding, and each
solution is judged by the problem's `evaluate`. So HiGHS can make it slow, but not wrong.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.oracles.base import OPTIMALITY_TOLERANCE, Answer, is_beaten
from edgegym.oracles.highs import ROUNDING, Programme, WarmLP
from edgegym.oracles.incumbent import Incumbent, Solution

# With no more decisions than this, a proof is checked even if nothing speaks against it.
_FEW_DECISIONS = 32
# A node's work is the programme's entries and an overhead. A check gets less than a missing proof.
_OVERHEAD = 2000
_CHECKING_WORK = 4e5
_PROVING_WORK = 4e7
_FEWEST_NODES = 4
_TIGHTENING_PASSES = 4
# A solution must be better by this share, so that rounding breaks no tie.
_TIE = 1e-12
# Losses are cut off at this many times what is at stake, or they would drown all else in an LP.
_STEEPEST_LOSS = 1e3
_WHOLE_WITHIN = 1e-7

_Box = tuple[FloatArray, FloatArray]  # the least and the most of each column


@dataclass(frozen=True)
class Encoding(Generic[Solution]):
    """A programme that underrates no solution. Its gain is the objective, or minus a cost."""

    programme: Programme
    decisions: IntArray  # the whole columns that settle a solution
    decode: Callable[[FloatArray], Solution]  # from the values of all columns


def certified(
    best: Incumbent[Solution],
    claim: float,
    encoding: Encoding[Solution],
    deadline: float,
    ceiling: float | None = None,
) -> Answer:
    """Solve again if the claimed bound on the gain is beaten, proves nothing, or is cheap to check.

    The claim stays only if the search does not finish, and finds nothing to beat it.
    """
    is_settled = best.is_proven_by(claim) and not is_beaten(best.gain, claim)
    decisions = np.count_nonzero(encoding.programme.upper[encoding.decisions])
    bound = claim
    if not (is_settled and decisions > _FEW_DECISIONS) and time.perf_counter() <= deadline:
        work = _CHECKING_WORK if is_settled else _PROVING_WORK
        nodes = max(int(work / (encoding.programme.rows.nnz + _OVERHEAD)), _FEWEST_NODES)
        bound = _branch_and_bound(best, encoding, nodes, deadline)
        if not (best.is_proven_by(bound) or is_beaten(best.gain, claim)):
            bound = min(bound, claim)
    return Answer(best.solution, best.sign * bound, ceiling=ceiling)


def _branch_and_bound(
    best: Incumbent[Solution], encoding: Encoding[Solution], nodes: int, deadline: float
) -> float:
    """Improve the incumbent, best bound first, and return a bound on its gain."""

    def closes(bound: float) -> bool:
        return bound - best.gain <= OPTIMALITY_TOLERANCE / 4 * abs(best.gain)

    programme = encoding.programme
    relaxation = WarmLP(programme, careful=True)
    tightening = _Tightening(programme)
    order = itertools.count(0, -1)  # among equal bounds, the newest first
    root = float(np.maximum(programme.gain, 0) @ programme.upper) * (1 + ROUNDING)
    waiting = [(-root, next(order), np.zeros_like(programme.upper), programme.upper)]
    closed = -math.inf
    for _ in range(nodes):
        if not waiting or closes(-waiting[0][0]) or time.perf_counter() > deadline:
            break
        key, _, lower, upper = heapq.heappop(waiting)
        box = tightening.of(lower, upper)
        if box is None:
            continue
        lower, upper = box
        is_free = programme.whole & (lower < upper)
        if not is_free[encoding.decisions].any():
            best.offer(encoding.decode(lower), _TIE)
            continue
        x, bound = _relax(relaxation, programme.gain, box, abs(best.gain), deadline)
        bound = min(bound, -key)
        if not closes(bound) and not _doubt(x, is_free)[encoding.decisions].any():
            best.offer(encoding.decode(np.rint(x)), _TIE)
        if closes(bound):
            closed = max(closed, bound)
            continue
        for half in _halves(x, lower, upper, is_free, programme.gain):
            heapq.heappush(waiting, (-bound, next(order), *half))
    return max(best.gain, closed, -waiting[0][0] if waiting else closed)


def _relax(
    relaxation: WarmLP, gain: FloatArray, box: _Box, stake: float, deadline: float
) -> tuple[FloatArray, float]:
    """Return the LP's values and bound. Fixed columns leave it, so smaller gains come out."""
    lower, upper = box
    open_gain = np.where(lower < upper, gain, 0.0)
    stake = max(stake, float(np.maximum(open_gain, 0) @ upper))
    open_gain = np.maximum(open_gain, -_STEEPEST_LOSS * (stake or np.inf))
    x, bound = relaxation.solve(open_gain, upper, deadline, lower)
    settled = (gain - open_gain) * lower
    bound = bound + settled.sum() + ROUNDING * np.abs(settled).sum()
    return (lower + upper) / 2 if x is None else x.clip(lower, upper), float(bound)


def _doubt(x: FloatArray, is_free: BoolArray) -> FloatArray:
    distance = np.abs(x - np.rint(x))
    return np.where(is_free & (distance > _WHOLE_WITHIN), distance, 0.0)


def _halves(
    x: FloatArray, lower: FloatArray, upper: FloatArray, is_free: BoolArray, gain: FloatArray
) -> list[_Box]:
    """Split at the most fractional value. If all are whole, at the weightiest, in use if any is."""
    doubt = _doubt(x, is_free)
    if doubt.any():
        column = doubt.argmax()
        last = np.floor(x[column])
    else:
        is_used = is_free & (np.rint(x) > lower)
        column = np.where(is_used if is_used.any() else is_free, np.abs(gain), -1).argmax()
        last = max(np.rint(x[column]) - 1, lower[column])
    below = upper.copy()
    above = lower.copy()
    below[column] = last
    above[column] = last + 1
    return [(lower, below), (above, upper)]


class _Tightening:
    """It finds what each row leaves of its columns' ranges, with the others at their best."""

    def __init__(self, programme: Programme) -> None:
        entries = programme.rows.tocoo()
        is_used = entries.data != 0
        self._row = entries.row[is_used]
        self._column = entries.col[is_used]
        self._factor = entries.data[is_used]
        self._limits = programme.limits
        self._whole = programme.whole

    def of(self, lower: FloatArray, upper: FloatArray) -> _Box | None:
        """Return narrower ranges that hold every solution in these, or None if there is none."""
        row, column = self._row, self._column
        limits = self._limits
        rises = self._factor > 0
        for _ in range(_TIGHTENING_PASSES):
            favourable = np.where(rises, lower[column], upper[column])
            terms = self._factor * favourable
            slack = limits - np.bincount(row, terms, len(limits))
            slack += ROUNDING * (np.abs(limits) + np.bincount(row, np.abs(terms), len(limits)))
            furthest = favourable + slack[row] / self._factor
            low, high = lower.copy(), upper.copy()
            np.minimum.at(high, column[rises], furthest[rises])
            np.maximum.at(low, column[~rises], furthest[~rises])
            low = np.where(self._whole, np.ceil(low), low)
            high = np.where(self._whole, np.floor(high), high)
            if (slack < 0).any() or (low > high).any():
                return None
            if np.array_equal(low, lower) and np.array_equal(high, upper):
                break
            lower, upper = low, high
        return lower, upper
