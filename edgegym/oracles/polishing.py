"""A solver followed by its problem's local search. After `greedy`, that is `local-search`."""

import math
import time
from dataclasses import replace

from edgegym.oracles.base import (
    Answer,
    Context,
    Solver,
    check_feasible,
    is_proven,
    standing_bound,
    warm_up,
)
from edgegym.problems.records import Record
from edgegym.registry import get_problem

LOCAL_SEARCH = "local-search"


def polished(first: Solver, search: Solver, description: str, trusted: bool = False) -> Solver:
    """Return the solver that starts a search from the answer of `first`.

    A bound of `first` still holds, and where it proves that answer optimal there is no search. A
    `trusted` answer is not checked first, which would take much of a few milliseconds.
    """

    def run(instance: Record, context: Context) -> Answer:
        # A search within `first` must leave this one some time.
        answer = first.run(instance, replace(context, search_until=math.inf))
        if not (trusted or _can_improve(instance, answer)):
            return answer
        if time.perf_counter() >= context.search_until:
            return answer
        found = search.run(instance, replace(context, start=answer.solution))
        return replace(answer, solution=found.solution, starts=(*answer.starts, answer.solution))

    def prepare(instance: Record) -> None:
        warm_up(first, instance)
        warm_up(search, instance)

    return replace(first, description=description, run=run, prepare=prepare, fit=None)


def _can_improve(instance: Record, answer: Answer) -> bool:
    problem = get_problem(instance.problem)
    evaluation = problem.evaluate(instance, answer.solution)
    check_feasible(evaluation, "the solution that local-search is to start from")
    bound = standing_bound(answer, evaluation.objective, problem.maximise)
    sign = 1 if problem.maximise else -1
    return bound is None or not is_proven(sign * evaluation.objective, sign * bound)
