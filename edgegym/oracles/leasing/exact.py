"""The optimum of linear leasing, with a bound.

Without caps and with pro-rata rent, each file is a small covering problem of its own. Their optima
add up to a bound on any instance, and to its optimum if they fit the caps and rent is additive.
Otherwise one MILP holds all files.
"""

import time

import numpy as np

from edgegym.common.arrays import BoolArray
from edgegym.oracles.base import OPTIMALITY_TOLERANCE, Answer, Context
from edgegym.oracles.highs import Outcome, Relaxation, solve_milp
from edgegym.oracles.leasing.greedy import greedy_placement
from edgegym.oracles.leasing.programmes import Formulation
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import Instance, Solution
from edgegym.problems.leasing.objective import (
    caps_can_bind,
    evaluate,
    leased_units,
    rent_is_additive,
)


def exact(instance: Instance, context: Context) -> Answer:
    coverage = as_coverage(instance)
    formulation = Formulation(instance, coverage)
    best = _Incumbent(instance, greedy_placement(instance, coverage))
    additive = rent_is_additive(instance)
    splits = additive and not caps_can_bind(instance)

    # Where the split may not hold, most of the time is kept for the whole problem.
    deadline = context.deadline if splits else _share_of_time(context.deadline, 1 / 3)
    by_file = _ByFile(formulation, coverage, best.placement)
    by_file.relax(deadline)
    if additive and np.all(leased_units(instance, by_file.placement) <= instance.max_units):
        by_file.branch(deadline)
    best.offer(by_file.placement)
    bound = min(float(by_file.bound.sum()), _bound_by_station(instance, formulation))

    proven = bound - best.profit <= OPTIMALITY_TOLERANCE * best.profit
    if not (splits or proven) and time.perf_counter() < context.deadline:
        programme = formulation.all_files(additive)
        start = np.minimum(formulation.all_values(best.placement), programme.upper)
        outcome = solve_milp(programme, context.deadline, start, best.profit or bound)
        if outcome.x is not None:
            best.offer(formulation.placement(outcome.x))
        bound = min(bound, outcome.bound)
    return Answer(Solution(best.placement), bound)


class _Incumbent:
    """The best feasible placement so far, by `evaluate` and not by a solver's tolerances."""

    def __init__(self, instance: Instance, placement: BoolArray) -> None:
        self._instance = instance
        self.placement, self.profit = np.zeros_like(placement), 0.0
        self.offer(placement)

    def offer(self, placement: BoolArray) -> None:
        evaluation = evaluate(self._instance, Solution(placement))
        if evaluation.feasible and evaluation.objective > self.profit:
            self.placement, self.profit = placement.copy(), evaluation.objective


class _ByFile:
    """For each file, the best holders found so far and a bound. Both are valid at any moment."""

    def __init__(self, formulation: Formulation, coverage: Coverage, start: BoolArray) -> None:
        self._formulation = formulation
        margins = np.maximum(formulation.savings_alone - formulation.rent, 0) * formulation.fits
        self.placement = start & (margins.T > 0)
        rent = np.einsum("fm,mf->f", formulation.rent, self.placement)
        self.profit = coverage.savings_by_file(self.placement) - rent
        self.bound = np.minimum(margins.sum(axis=1), coverage.value.sum(axis=1))

    def relax(self, deadline: float) -> None:
        """Solve linear relaxations. Most are whole, which settles their file."""
        relaxation = Relaxation(self._formulation.one_file(0))
        for f in self._open_files():
            if time.perf_counter() > deadline:
                return
            programme = self._formulation.one_file(f)
            self._record(f, relaxation.solve(programme.gain, programme.upper, deadline))

    def branch(self, deadline: float) -> None:
        """Solve the other files as MILPs: each in a fair share of the time, then to the end."""
        for fair in (True, False):
            files = self._open_files()
            for done, f in enumerate(files):
                if time.perf_counter() > deadline:
                    return
                until = _share_of_time(deadline, 1 / (len(files) - done)) if fair else deadline
                start = self._formulation.values(f, self.placement[:, f])
                programme = self._formulation.one_file(f)
                self._record(f, solve_milp(programme, until, start, self.bound[f]))

    def _open_files(self) -> list[int]:
        """Files with a gap left, the most valuable first."""
        order = np.argsort(-self.bound, kind="stable")
        is_open = self.bound - self.profit > OPTIMALITY_TOLERANCE / 2 * self.bound
        return order[is_open[order]].tolist()

    def _record(self, f: int, outcome: Outcome) -> None:
        self.bound[f] = min(self.bound[f], outcome.bound)
        if outcome.x is not None:
            holders = outcome.x[: len(self.placement)] > 0.5
            profit = self._formulation.one_file(f).gain @ self._formulation.values(f, holders)
            if profit > self.profit[f]:
                self.placement[:, f], self.profit[f] = holders, profit


def _bound_by_station(instance: Instance, formulation: Formulation) -> float:
    """A bound that heeds the caps: each station fills a fractional knapsack as if it were alone."""
    margins = np.maximum(formulation.savings_alone - formulation.rent, 0) * formulation.fits
    order = np.argsort(-margins / formulation.units[:, None], axis=0)
    units = formulation.units[order]
    room = instance.max_units - (np.cumsum(units, axis=0) - units)
    return float((np.take_along_axis(margins, order, axis=0) * np.clip(room / units, 0, 1)).sum())


def _share_of_time(deadline: float, share: float) -> float:
    now = time.perf_counter()
    return now + share * (deadline - now)
