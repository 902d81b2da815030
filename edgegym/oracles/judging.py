"""Scoring any solver on one instance, against the best that is possible there."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

from edgegym.common.errors import InputError
from edgegym.oracles.base import OPTIMALITY_TOLERANCE, Result, Solver, run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.problems.records import Record
from edgegym.registry import is_built_in
from edgegym.registry.kinds import Entry

# Given a solver's name and the call that runs it, it returns that call's result, perhaps from disk.
Store = Callable[[str, Callable[[], Result]], Result]


class Best(NamedTuple):
    objective: float  # the optimum if `proven`, else a bound on it, which can only overstate a gap
    proven: bool


class Judge:
    """It runs each of the entry's own solvers once. A game may subclass it to score otherwise."""

    time_limited: ClassVar[bool] = True  # whether it heeds its time limit

    def __init__(
        self,
        entry: Entry,
        instance: Record,
        seed: int,
        time_limit_s: float,
        store: Store = lambda name, run: run(),
    ) -> None:
        self.entry = entry
        self.instance = instance
        self.seed = seed
        self._time_limit_s = time_limit_s
        self._store = store
        self._results: dict[str, Result] = {}

    def score(self, solver: Solver, best_of: int = 1) -> Result:
        limit_s = self._time_limit_s
        return run_solver(solver, self.instance, limit_s, self.seed, best_of, fixed_effort=True)

    def result_of(self, name: str) -> Result:
        solvers = oracles_of(self.entry.name)
        if name not in solvers:
            raise InputError(f"{self.entry.name} needs a solver called {name!r}.")
        if name not in self._results:
            self._results[name] = self._store(name, lambda: self.score(solvers[name]))
        return self._results[name]

    @cached_property
    def best(self) -> Best:
        exact = self.result_of("exact")
        if exact.bound is None:
            raise InputError(
                f"the solver exact of {self.entry.name} gave no bound that holds, so there is "
                "nothing to measure gaps against. Return edgegym.Answer(solution, bound)."
            )
        return Best(exact.objective if exact.optimal else exact.bound, exact.optimal)


def relative_gap(entry: Entry, objective: float, best: float) -> float:
    """Return the shortfall as a share of the best. Where that is 0, any shortfall counts as 1."""
    shortfall = best - objective if entry.maximise else objective - best
    if shortfall < -2 * OPTIMALITY_TOLERANCE * abs(best) - 1e-12:
        fault = RuntimeError if is_built_in(entry) else InputError
        raise fault(f"the objective {objective} beats {best}, the bound of {entry.name}'s exact.")
    if shortfall <= 0:
        return 0.0
    return shortfall / abs(best) if best else 1.0
