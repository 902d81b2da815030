"""A plain function of an instance as a solver, and the solvers of an entry by name."""

import dataclasses
import inspect
import math
import os
import time
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from edgegym.common.errors import InputError, reading, shown
from edgegym.common.importing import import_object
from edgegym.oracles.base import Answer, Context, Result, Solver
from edgegym.problems.files import load_solution
from edgegym.problems.records import Record, required_fields
from edgegym.registry import get_entry, get_problem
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
    return solvers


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
        left_s = max(context.deadline - time.perf_counter(), _SHORTEST_S)
        offered = {"rng": context.rng, "time_limit_s": left_s if math.isfinite(left_s) else None}
        try:
            returned = function(instance, **{key: offered[key] for key in wanted})
        except (AttributeError, TypeError) as error:
            if hint := _hint_on(error, instance):
                error.add_note(hint)
            raise
        with reading(f"the answer of {name}"):
            return _as_answer(returned, get_problem(instance.problem))

    summary = inspect.getdoc(function) if inspect.isroutine(function) else None
    description = (summary or name).splitlines()[0].rstrip(".")
    # It is not run on the tiny examples, as nothing says that it takes instances of any size.
    return Solver(description, run, warm_up=False, isolated=True)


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
    return dataclasses.replace(answer, solution=_as_solution(answer.solution, problem))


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
