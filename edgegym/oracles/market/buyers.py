"""One provider's exact answers: what to lease at given prices, and what to store in a lease."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import run_solver
from edgegym.oracles.leasing import SOLVERS
from edgegym.oracles.market.frontier import Frontier, has_a_frontier
from edgegym.oracles.market.table import SavingsTable, fits_a_table
from edgegym.problems.leasing.instance import LeasingInstance

TIME_LIMIT_S = 120.0
_MOST_REMEMBERED = 4096


class Buyer(Protocol):
    def best_lease(self, price: FloatArray, caps: IntArray) -> tuple[IntArray, float]:
        """Return the units by station with the most profit, and their savings."""

    def savings(self, units: IntArray) -> float: ...

    def placement(self, units: IntArray) -> BoolArray: ...


def make_buyer(instance: LeasingInstance, most_units: IntArray) -> Buyer:
    if fits_a_table(instance, most_units):
        return SavingsTable(instance, most_units)
    return _SolvingBuyer(instance)


class _Plan(NamedTuple):
    placement: BoolArray
    units: IntArray
    savings: float


class _SolvingBuyer:
    """It solves each question anew. Only a proven answer will do, as payoffs rest on it."""

    def __init__(self, instance: LeasingInstance) -> None:
        self._instance = instance
        self._frontier = Frontier(instance) if has_a_frontier(instance) else None
        self._answers: dict[bytes, _Plan] = {}
        self._by_units: dict[bytes, _Plan] = {}

    def best_lease(self, price: FloatArray, caps: IntArray) -> tuple[IntArray, float]:
        plan = self._answer(price, caps)
        return plan.units.copy(), plan.savings

    def savings(self, units: IntArray) -> float:
        return self._filled(units).savings

    def placement(self, units: IntArray) -> BoolArray:
        return self._filled(units).placement

    def _filled(self, units: IntArray) -> _Plan:
        """The best lease at any price is also the best use of its own units."""
        return self._by_units.get(units.tobytes()) or self._answer(np.zeros(len(units)), units)

    def _answer(self, price: FloatArray, caps: IntArray) -> _Plan:
        key = price.tobytes() + caps.tobytes()
        if key not in self._answers:
            if len(self._answers) >= _MOST_REMEMBERED:
                self._answers.clear()
                self._by_units.clear()
            plan = self._answers[key] = self._solve(price, caps)
            self._by_units.setdefault(plan.units.tobytes(), plan)
        return self._answers[key]

    def _solve(self, price: FloatArray, caps: IntArray) -> _Plan:
        if self._frontier is not None and not np.ptp(price):
            placement, savings = self._frontier.best_placement(price[0])
            units = placement.sum(axis=1)
            if np.all(units <= caps):
                return _Plan(placement, units, savings)
        instance = replace(self._instance, price=price, max_units=caps)
        result = run_solver(SOLVERS["exact"], instance, TIME_LIMIT_S)
        if not result.optimal:
            raise InputError(
                f"a provider's best response was not proven within {TIME_LIMIT_S:g} s. Use "
                "fewer stations or files, or memory_levels that hold the whole catalogue."
            )
        metrics = result.metrics
        return _Plan(result.solution.placement, np.array(metrics["units"]), metrics["savings"])
