"""One provider's exact answers: what to lease at given prices, and what to store in a lease."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.leasing import SOLVERS
from edgegym.oracles.market.table import SavingsTable, fits_a_table
from edgegym.problems.leasing.instance import Instance

TIME_LIMIT_S = 120.0
_MOST_REMEMBERED = 4096


class Buyer(Protocol):
    def best_lease(self, price: FloatArray, caps: IntArray) -> tuple[IntArray, float]:
        """The units by station with the most profit, and their savings."""

    def savings(self, units: IntArray) -> float: ...

    def placement(self, units: IntArray) -> BoolArray: ...


def make_buyer(instance: Instance, most_units: IntArray) -> Buyer:
    if fits_a_table(instance, most_units):
        return SavingsTable(instance, most_units)
    return _SolvingBuyer(instance)


class _SolvingBuyer:
    """Runs `exact` for each question. Only a proven answer will do, as payoffs rest on it."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._answers: dict[bytes, Result] = {}
        self._by_units: dict[bytes, Result] = {}

    def best_lease(self, price: FloatArray, caps: IntArray) -> tuple[IntArray, float]:
        metrics = self._solve(price, caps).metrics
        return np.array(metrics["units"]), metrics["savings"]

    def savings(self, units: IntArray) -> float:
        return self._filled(units).metrics["savings"]

    def placement(self, units: IntArray) -> BoolArray:
        return self._filled(units).solution.placement

    def _filled(self, units: IntArray) -> Result:
        """The best lease at any price is also the best use of its own units."""
        return self._by_units.get(units.tobytes()) or self._solve(np.zeros(len(units)), units)

    def _solve(self, price: FloatArray, caps: IntArray) -> Result:
        key = price.tobytes() + caps.tobytes()
        if key not in self._answers:
            if len(self._answers) >= _MOST_REMEMBERED:
                self._answers.clear()
                self._by_units.clear()
            instance = replace(self._instance, price=price, max_units=caps)
            result = run_solver(SOLVERS["exact"], instance, TIME_LIMIT_S)
            if not result.optimal:
                raise InputError(
                    f"a provider's best response was not proven within {TIME_LIMIT_S:g} s. Use "
                    "fewer stations or files, or memory_levels that hold the whole catalogue."
                )
            self._answers[key] = result
            self._by_units.setdefault(np.array(result.metrics["units"]).tobytes(), result)
        return self._answers[key]
