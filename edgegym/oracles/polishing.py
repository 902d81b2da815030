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
from edgegym.oracles.incumbent import Incumbent
from edgegym.problems.records import Record
from edgegym.registry import get_problem

LOCAL_SEARCH = "local-search"
_SETUP = 2  # setting a search up takes at least as long as scoring so many solutions


def polished(first: Solver, search: Solver, description: str) -> Solver:
    """Return the solver that starts a search from the answer of `first`, and keeps the better.

    A bound of `first` still holds. Where it proves that answer optimal, there is no search.
    """

    def run(instance: Record, context: Context) -> Answer:
        # A search within `first` must leave this one some time.
        answer = first.run(instance, replace(context, search_until=math.inf))
        problem = get_problem(instance.problem)
        started = time.perf_counter()
        evaluation = problem.evaluate(instance, answer.solution)
        check_feasible(evaluation, "the solution that local-search is to start from")
        now = time.perf_counter()
        scoring_s = now - started
        sign = 1 if problem.maximise else -1
        best = Incumbent(instance, answer.solution, sign * evaluation.objective)
        bound = standing_bound(answer, evaluation.objective, problem.maximise)
        # Scoring what the search finds will take as long as scoring its start did.
        until = context.search_until - scoring_s
        has_time = now + _SETUP * scoring_s < until
        if has_time and (bound is None or not is_proven(best.gain, sign * bound)):
            found = search.run(instance, replace(context, search_until=until, start=best.solution))
            check_feasible(best.offer(found.solution), "the solution of local-search")
        return replace(answer, solution=best.solution)

    def prepare(instance: Record) -> None:
        warm_up(first, instance)
        warm_up(search, instance)

    return replace(first, description=description, run=run, prepare=prepare, fit=None)
