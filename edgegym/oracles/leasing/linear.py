"""The optimum of linear leasing, with a bound.

Without caps and with pro-rata rent, each file is a small covering problem of its own. Their optima
add up to a bound on any instance, and to its optimum if they fit the caps and rent is additive.
Otherwise one MILP holds all files.
"""

import time

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.base import OPTIMALITY_TOLERANCE, Answer, Context, is_beaten, share_of_time
from edgegym.oracles.certificates import certified
from edgegym.oracles.highs import ROUNDING, HighsAnswer, Programme, WarmLP, solve_milp
from edgegym.oracles.leasing.bounds import lagrangian_bound
from edgegym.oracles.leasing.greedy import greedy_placement
from edgegym.oracles.leasing.programmes import AllFiles, OneFile, no_lease
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import TIE, caps_can_bind, leased_units, rent_is_additive

# Setting up one MILP takes about as long as this many warm LPs.
_SEARCH_NODES = 100


def exact_linear(instance: LeasingInstance, context: Context) -> Answer:
    coverage = as_coverage(instance)
    one_file = OneFile(instance, coverage)
    best = no_lease(instance)
    best.offer(LeasingSolution(greedy_placement(instance, coverage)))
    additive = rent_is_additive(instance)
    splits = additive and not caps_can_bind(instance)

    # Where the split may not hold, most of the time is kept for the whole problem.
    deadline = context.deadline if splits else share_of_time(context.deadline, 1 / 3)
    by_file = _ByFile(one_file, coverage, best.solution.placement)
    by_file.relax(deadline)
    if additive and np.all(leased_units(instance, by_file.placement) <= instance.max_units):
        by_file.branch(deadline)
    best.offer(LeasingSolution(by_file.placement))
    # Profit is a difference, so its rounding errors scale with the savings. A tie is no profit.
    pays = one_file.profit_alone > TIE * one_file.savings_alone
    savings = np.where(pays, one_file.savings_alone, 0.0)
    bound = float((by_file.bound + ROUNDING * savings.sum(axis=1)) @ savings.any(axis=1))
    if not (splits or best.is_proven_by(bound)):
        deadline = share_of_time(context.deadline, 1 / 3)
        bound = min(bound, lagrangian_bound(instance, coverage, one_file, best.gain, deadline))

    whole = None
    while not (splits or best.is_proven_by(bound)) and time.perf_counter() < context.deadline:
        whole = whole or AllFiles(instance, one_file)
        start = whole.values(best.solution.placement)
        x, found = solve_milp(whole, context.deadline, start, best.gain or bound)
        bound = min(bound, found)
        if x is None:
            break
        best.offer(LeasingSolution(whole.placement(x)))
        if not whole.exclude(x):
            break
    ceiling = float(coverage.value.sum())
    # Bounds from multipliers need no check.
    is_sure = whole is None and best.is_proven_by(bound) and not is_beaten(best.gain, bound)
    if is_sure or time.perf_counter() > context.deadline:
        return Answer(best.solution, bound, ceiling=ceiling)
    whole = whole or AllFiles(instance, one_file)
    return certified(best, bound, whole.encoding(), context.deadline, ceiling)


class _ByFile:
    """For each file, the best holders found so far and a bound. Both are valid at any moment."""

    def __init__(self, one_file: OneFile, coverage: Coverage, start: BoolArray) -> None:
        self._one_file = one_file
        self._relaxation = WarmLP(one_file.programme(0))
        self._roots: dict[int, HighsAnswer] = {}  # the relaxations that `relax` has solved
        margins = one_file.profit_alone
        self.placement = start & (margins.T > 0)
        rent = np.einsum("fm,mf->f", one_file.rent, self.placement)
        self.profit = coverage.savings_by_file(self.placement) - rent
        self.bound = np.minimum(margins.sum(axis=1), coverage.value.sum(axis=1))

    def relax(self, deadline: float) -> None:
        """Solve linear relaxations. Most are whole, which settles their file."""
        for f in self._open_files():
            if time.perf_counter() > deadline:
                return
            programme = self._one_file.programme(f)
            self._roots[f] = self._relaxation.solve(programme.gain, programme.upper, deadline)
            self._offer(f, programme, *self._roots[f])

    def branch(self, deadline: float) -> None:
        """Search the other files briefly, then as MILPs: in a fair share of time, then fully."""
        for f in self._open_files():
            if time.perf_counter() < deadline:
                self._search(f, deadline)
        for fair in (True, False):
            files = self._open_files()
            for done, f in enumerate(files):
                if time.perf_counter() > deadline:
                    return
                until = share_of_time(deadline, 1 / (len(files) - done)) if fair else deadline
                start = self._one_file.values(f, self.placement[:, f])
                programme = self._one_file.programme(f)
                self._offer(f, programme, *solve_milp(programme, until, start, self.bound[f]))

    def _search(self, f: int, deadline: float) -> None:
        """Branch and bound on the holders, depth first. The bound is the largest of any leaf."""
        programme = self._one_file.programme(f)
        stations = len(self.placement)
        nodes = [(self.bound[f], np.zeros_like(programme.upper), programme.upper)]
        leaves: list[float] = []
        for _ in range(_SEARCH_NODES):
            if not nodes:
                break
            bound, lower, upper = nodes.pop()
            root = self._roots.pop(f, None)
            x, found = root or self._relaxation.solve(programme.gain, upper, deadline, lower)
            bound = min(bound, found)
            self._offer(f, programme, x)
            doubt = np.where(lower < upper, 0 if x is None else np.minimum(x, 1 - x), 0)[:stations]
            if doubt.max() <= 0 or not _has_gap(bound, self.profit[f]):
                leaves.append(bound)
                continue
            chosen = np.arange(len(upper)) == doubt.argmax()
            nodes += [(bound, lower, upper - chosen), (bound, lower + chosen, upper)]
        self.bound[f] = max(leaves + [bound for bound, _, _ in nodes])

    def _open_files(self) -> list[int]:
        """Return the files with a gap left, the most valuable first."""
        order = np.argsort(-self.bound, kind="stable")
        return order[_has_gap(self.bound, self.profit)[order]].tolist()

    def _offer(self, f: int, milp: Programme, x: FloatArray | None, bound: float = np.inf) -> None:
        self.bound[f] = min(self.bound[f], bound)
        if x is not None:
            holders = x[: len(self.placement)] > 0.5
            profit = milp.gain @ self._one_file.values(f, holders)
            if profit > self.profit[f]:
                self.placement[:, f] = holders
                self.profit[f] = profit


def _has_gap(bound: FloatArray | float, profit: FloatArray | float) -> BoolArray:
    return np.greater(bound - profit, OPTIMALITY_TOLERANCE / 2 * bound)
