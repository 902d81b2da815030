"""A plain function of an instance as a solver, and the solvers of an entry by name."""

import dataclasses
import inspect
import math
import os
import time
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from edgegym.common.copying import private_copy
from edgegym.common.errors import InputError, reading, shown
from edgegym.common.importing import import_object
from edgegym.oracles.base import Answer, Context, Result, Solver
from edgegym.oracles.polishing import LOCAL_SEARCH, polished
from edgegym.problems.files import load_solution
from edgegym.problems.records import Record, required_fields
from edgegym.registry import get_entry, get_problem, is_built_in
from edgegym.registry.kinds import Entry, OnlineProblem, Problem

# The least time that a function is told of, as it may hand the limit on to `solve`.
_SHORTEST_S = 1e-6


def oracles_of(name: str) -> Mapping[str, Solver]:
    """Return the solvers that the entry of this name lists."""
    return _solvers_of(get_entry(name))


@cache
def _solvers_of(entry: Entry) -> dict[str, Solver]:
    solvers = {}
    for name, given in entry.solvers.items():
        solver = import_object(given) if isinstance(given, str) else given
        if not (isinstance(solver, Solver) or callable(solver)):
            raise InputError(f"the solver {name} of {entry.name} is {shown(solver)}, no function.")
        solvers[name] = solver if isinstance(solver, Solver) else function_solver(solver)
        if name == "greedy" and (search := search_of(entry)):
            is_ours = is_built_in(entry)
            description = f"{'Simulated annealing' if is_ours else search.description}, from greedy"
            solvers[LOCAL_SEARCH] = polished(solvers[name], search, description, trusted=is_ours)
    return solvers


@cache
def search_of(entry: Entry) -> Solver | None:
    """Return the entry's local search, if it has one, as a solver of a context with a start."""
    if not isinstance(entry, Problem) or (improve := entry.local_search) is None:
        return None
    if LOCAL_SEARCH in entry.solvers or "greedy" not in entry.solvers:
        raise InputError(
            f"{entry.name} has local_search=, so its solvers need greedy, and no {LOCAL_SEARCH}."
        )
    try:
        inspect.signature(improve).bind(None, None, None, None)
    except TypeError:
        raise InputError(
            f"the local_search of {entry.name} is {shown(improve)}, but must be a function of an "
            "instance, a start, rng and time_limit_s."
        ) from None

    def run(instance: Record, context: Context) -> Answer:
        # Only the examples of a warm-up come with no start.
        start = context.start or oracles_of(entry.name)["greedy"].run(instance, context).solution
        if not is_built_in(entry):
            instance = private_copy(instance)
            start = private_copy(start)
        found = improve(instance, start, context.rng, _time_left_s(context.search_until))
        with reading(f"the answer of the local_search of {entry.name}"):
            return Answer(found if is_built_in(entry) else _as_solution(found, entry))

    return Solver(_summary_of(improve) or "Local search", run)


def _time_left_s(deadline: float) -> float | None:
    return max(deadline - time.perf_counter(), _SHORTEST_S) if math.isfinite(deadline) else None


def _summary_of(function: object) -> str | None:
    summary = inspect.getdoc(function) if inspect.isroutine(function) else None
    return summary and summary.splitlines()[0].rstrip(".")


def function_solver(function: Callable[..., object]) -> Solver:
    """Return the solver that calls `function(instance)`, with `rng` and `time_limit_s` if named."""
    name = getattr(function, "__name__", type(function).__name__)
    try:
        signature = inspect.signature(function)
        wanted = signature.parameters.keys() & {"rng", "time_limit_s"}
        signature.bind(None, **dict.fromkeys(wanted))
    except ValueError:  # compiled functions may have no signature
        wanted = set()
    except TypeError as error:
        raise InputError(
            f"{name} must take an instance, and may take rng and time_limit_s: {error}."
        ) from None

    def run(instance: Record, context: Context) -> Answer:
        offered = {"rng": context.rng, "time_limit_s": _time_left_s(context.deadline)}
        try:
            returned = function(instance, **{key: offered[key] for key in wanted})
        except (AttributeError, TypeError) as error:
            if hint := _hint_on(error, instance):
                error.add_note(hint)
            raise
        with reading(f"the answer of {name}"):
            return _as_answer(returned, get_problem(instance.problem))

    # It is not run on the tiny examples, as nothing says that it takes instances of any size.
    return Solver(_summary_of(function) or name, run, warm_up=False, isolated=True)


def _hint_on(error: Exception, instance: Record) -> str | None:
    """Return what to do if the error shows that a function expected something else."""
    if f"'{type(instance).__name__}' object is not subscriptable" in str(error):
        return "A solver is given an instance. Enter a function of an observation as an agent."
    if getattr(error, "obj", None) is instance and isinstance(
        get_entry(instance.problem), OnlineProblem
    ):
        return "Feed a solver of the static problem by a rule, as in last-period:module:function."
    return None


def _as_answer(returned: object, problem: Problem) -> Answer:
    if not isinstance(returned, Answer | Result):
        return Answer(_as_solution(returned, problem))
    # A result may be of another instance, such as a relaxed one, so its bound is left behind.
    answer = returned if isinstance(returned, Answer) else Answer(returned.solution)
    if not isinstance(answer.bound, int | float | np.number | None):
        raise InputError(f"the bound is {shown(answer.bound)}, but must be a number or None.")
    starts = tuple(_as_solution(start, problem) for start in answer.starts)
    solution = _as_solution(answer.solution, problem)
    return dataclasses.replace(answer, solution=solution, starts=starts)


def _as_solution(returned: object, problem: Problem) -> Record:
    required = required_fields(problem.solution_type)
    if len(required) == 1 and (isinstance(returned, list) or hasattr(returned, "shape")):
        returned = {required[0]: returned}
    if isinstance(returned, str | os.PathLike) or not (
        isinstance(returned, Mapping) or hasattr(returned, "problem")
    ):
        raise InputError(
            f"it is {shown(returned)}, but must be a solution, or a dict with "
            f"{' and '.join(map(repr, required))}."
        )
    return load_solution(returned, problem)
