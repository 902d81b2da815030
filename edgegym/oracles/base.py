"""What a solver is, and the one way in which solvers are run, timed and checked."""

import math
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from edgegym.common.copying import private_copy
from edgegym.common.errors import InputError, shown
from edgegym.problems.api import seeded
from edgegym.problems.base import Evaluation
from edgegym.problems.records import Record
from edgegym.registry import get_problem
from edgegym.registry.kinds import Problem

# A result is optimal if its bound is within this share of its objective.
OPTIMALITY_TOLERANCE = 1e-6
# A bound within this share of its objective is that objective.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Context:
    """What a solver may use besides the instance."""

    deadline: float  # on the clock of time.perf_counter
    rng: np.random.Generator
    best_of: int = 1  # the episodes that a policy plays
    search_until: float = math.inf  # when a local search ends; by default, after a fixed effort
    start: Any = None  # the solution that a local search is to improve

    def with_share_of_time(self, share: float) -> "Context":
        """Return the context of one part of the work."""
        search_until = share_of_time(self.search_until, share)
        return Context(share_of_time(self.deadline, share), self.rng, search_until=search_until)


@dataclass(frozen=True)
class Answer:
    """What a solver claims, before it is checked.

    Args:
        solution: A solution of the instance.
        bound: A value that no solution beats. Where the solution meets it, that is `optimal`.
        iterations: Of a decomposition, the best objective and bound after each iteration.
        ceiling: Where more is better, a weak bound that rests on no tolerance. It stands in if the
            solution beats `bound`.
        starts: Of a search, the solutions that it began with. One that scores better takes the
            solution's place, as the search's own sums may round otherwise.
    """

    solution: Any
    bound: float | None = None
    iterations: tuple[tuple[float, float], ...] = ()
    ceiling: float | None = None
    starts: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Solver:
    """An oracle, a user's function or a policy with its environment: instance in, answer out."""

    description: str
    run: Callable[[Any, Context], Answer]
    warm_up: bool = True  # whether to run it on a tiny instance first, to compile it
    scored: bool = True  # whether benchmarks run it unasked
    prepare: Callable[[Any], None] | None = None  # in place of that warm-up, given the instance
    isolated: bool = False  # whether it gets a copy of the instance, as it may write to that
    policy: object = None  # the model or function that it plays, if it is an agent
    # For a baseline that is tuned in hindsight: from all instances of a benchmark to its solver.
    fit: Callable[[Sequence[Any]], "Solver"] | None = None

    @property
    def learned(self) -> bool:
        return self.policy is not None


@dataclass(frozen=True)
class Result:
    """A feasible solution, scored by the problem's own `evaluate`."""

    objective: float
    bound: float | None  # no solution is better than this
    optimal: bool  # true only where the bound proves it
    solution: Any
    seconds: float  # without start-up and compilation
    metrics: dict[str, Any]
    iterations: list[dict[str, float]]  # of a decomposition: `objective` and `bound` after each

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "solution": self.solution.to_dict()}


def check_time_limit(time_limit_s: float | None) -> float:
    if time_limit_s is None:
        return math.inf
    if not isinstance(time_limit_s, Real) or not float(time_limit_s) > 0:
        raise InputError(f"the time limit is {shown(time_limit_s)}, but must be above 0 seconds.")
    return float(time_limit_s)


def share_of_time(deadline: float, share: float) -> float:
    """The deadline that leaves this share of the time left."""
    now = time.perf_counter()
    return now + share * (deadline - now)


def is_proven(gain: float, bound: float) -> bool:
    """Return whether a bound shows that no gain is noticeably above this one."""
    return bound - gain <= OPTIMALITY_TOLERANCE * abs(gain)


def is_beaten(gain: float, bound: float) -> bool:
    """Return whether a gain shows that this is no upper bound."""
    return not gain - bound <= OPTIMALITY_TOLERANCE * abs(gain)


def standing_bound(answer: Answer, objective: float, maximise: bool) -> float | None:
    """Return the answer's bound, unless its own solution, of this objective, beats it.

    Solvers that can solve again more carefully have done so by now (`certificates`). What is left
    is the answer's ceiling, or that no cost is below 0, or no claim at all.
    """
    if answer.bound is None:
        return None
    sign = 1 if maximise else -1
    bounds = (answer.bound, answer.ceiling if maximise else 0.0)
    gains = [sign * bound for bound in bounds if bound is not None and math.isfinite(bound)]
    standing = [gain for gain in gains if not is_beaten(sign * objective, gain)]
    if not standing:
        return None
    is_met = min(standing) - sign * objective <= _ROUNDING * abs(objective)
    return objective if is_met else sign * float(min(standing))


def run_solver(
    solver: Solver,
    instance: Record,
    time_limit_s: float | None = None,
    seed: int = 0,
    best_of: int = 1,
    *,
    fixed_effort: bool = False,
) -> Result:
    """With `fixed_effort`, the time limit is meant for `exact`, and a local search ignores it."""
    time_limit_s = check_time_limit(time_limit_s)
    # A stream of its own, as the same seed may have drawn the instance.
    rng = seeded(seed).spawn(1)[0]
    given = private_copy(instance) if solver.isolated else instance
    warm_up(solver, given)
    started = time.perf_counter()
    deadline = started + time_limit_s
    context = Context(deadline, rng, best_of, math.inf if fixed_effort else deadline)
    answer = solver.run(given, context)
    return _checked_result(instance, answer, time.perf_counter() - started)


def _checked_result(instance: Record, answer: Answer, seconds: float) -> Result:
    """Score an answer. A wrong one must never come out as a number."""
    problem = get_problem(instance.problem)
    evaluation = problem.evaluate(instance, answer.solution)
    check_feasible(evaluation, "the solver's solution")
    sign = 1 if problem.maximise else -1
    for start in answer.starts:
        scored = problem.evaluate(instance, start)
        if scored.feasible and sign * scored.objective > sign * evaluation.objective:
            answer = replace(answer, solution=start)
            evaluation = scored
    objective = float(evaluation.objective)
    if not math.isfinite(objective):
        raise InputError(f"the solver's solution has the objective {objective}.")
    bound = standing_bound(answer, objective, problem.maximise)
    optimal = bound is not None and bool(is_proven(sign * objective, sign * bound))
    history = [{"objective": value, "bound": limit} for value, limit in answer.iterations]
    return Result(objective, bound, optimal, answer.solution, seconds, evaluation.metrics, history)


def check_feasible(evaluation: Evaluation, what: str) -> None:
    if not evaluation.feasible:
        first, *others = evaluation.violations
        more = f" (and {len(others):,} more)" if others else ""
        raise InputError(f"{what} is infeasible: {first}{more}")


def warm_up(solver: Solver, instance: Record) -> None:
    if solver.prepare is not None:
        solver.prepare(instance)
    elif solver.warm_up:
        problem = get_problem(instance.problem)
        _warm_up(solver, problem, variant_of(instance))


def variant_of(instance: Record) -> Hashable:
    """Return a key that instances share if they run the same compiled code."""
    problem = get_problem(instance.problem)
    return problem, problem.variant and problem.variant(instance)


@lru_cache(maxsize=64)
def _warm_up(solver: Solver, problem: Problem, variant: Hashable) -> None:
    for example in problem.examples:
        if variant_of(example) == variant:
            _checked_result(example, solver.run(example, Context(math.inf, seeded(0))), 0.0)
