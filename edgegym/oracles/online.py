"""Online policies: a static solver fed with a forecast, or with demand that nobody yet knows."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import IntArray, totals
from edgegym.oracles.base import Answer, Context, Solver, share_of_time, standing_bound, warm_up
from edgegym.oracles.functions import oracles_of
from edgegym.problems.online.forecasts import HALF_LIVES, moving_average, shortlisted
from edgegym.problems.online.instance import OnlineInstance, OnlineSolution, Placement
from edgegym.problems.online.objective import PeriodOutcome, occurred, outcome_of
from edgegym.registry import get_problem

# The strongest static solver that is quick enough to run in every period.
_DEFAULTS = {"leasing": "exact", "cluster": "exact", "device": "ascent"}
_TUNING_PERIODS = 20
_POOLINGS, _STICKINESS = (0.0, 0.5, 0.8, 1.0), (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)


class Forecast(NamedTuple):
    half_life: float
    pooling: float = 0.0
    stickiness: float = 0.0  # demand for what is held counts 1 + this times, and the rest less


def _follow(
    instance: OnlineInstance, forecast: Forecast, solver: Solver, periods: range, context: Context
) -> Iterator[tuple[Placement, PeriodOutcome]]:
    outcome = None
    for period in periods:
        items, counts = moving_average(instance, period, *forecast[:2])
        if forecast.stickiness:
            held = np.zeros((1, len(items))) if outcome is None else outcome.held_of(items)
            kept = held > 0 if len(held) == instance.groups else held.any(axis=0)
            counts = counts * (1 + forecast.stickiness) ** np.where(kept, 1, -1)
        answer = solver.run(instance.static(items, counts), Context(math.inf, context.rng))
        outcome = outcome_of(
            instance, period, placement := Placement(items, answer.solution), outcome
        )
        yield placement, outcome


def _play(instance: OnlineInstance, forecast: Forecast, solver: Solver, context: Context) -> Answer:
    played = _follow(instance, forecast, solver, range(instance.history, instance.end), context)
    return Answer(OnlineSolution([placement for placement, _ in played]))


def tuned(instance: OnlineInstance, context: Context, sticky: bool) -> Forecast:
    """One setting at a time, by what `greedy` would have scored with it on the history."""
    periods = range(max(instance.history - _TUNING_PERIODS, 1), instance.history)
    problem = get_problem(instance.network.problem)

    @cache
    def loss(forecast: Forecast) -> float:
        played = _follow(instance, forecast, oracles_of(problem.name)["greedy"], periods, context)
        return sum(outcome.objective for _, outcome in played) * (-1 if problem.maximise else 1)

    best = Forecast(2.0, _POOLINGS[2])
    grids = [("half_life", HALF_LIVES), ("pooling", _POOLINGS * (instance.groups > 1))]
    if sticky and instance.switching_cost:
        grids += [("stickiness", _STICKINESS), grids[0]]
    for name, values in grids:
        best = min([best, *(best._replace(**{name: value}) for value in values)], key=loss)
    return best


def _fixed(
    forecast: Forecast, solver: Solver, instance: OnlineInstance, context: Context
) -> Answer:
    return _play(instance, forecast, solver, context)


def _average(sticky: bool, solver: Solver, instance: OnlineInstance, context: Context) -> Answer:
    return _play(instance, tuned(instance, context, sticky), solver, context)


def _in_hindsight(solver: Solver, instance: OnlineInstance, context: Context) -> Answer:
    rows = instance.rows(instance.history, instance.end)
    counts = totals(rows[:, 2], rows[:, 3], len(instance.item_file))
    items = _or_one(shortlisted(counts, len(counts)))
    static = instance.static(items, instance.by_group(rows, items) / instance.periods)
    return Answer(
        OnlineSolution([Placement(items, solver.run(static, context).solution)] * instance.periods)
    )


def _clairvoyant(solver: Solver, instance: OnlineInstance, context: Context) -> Answer:
    """Each period on its own. Its bounds leave out refilling, so they hold for any policy."""
    placements, bounds, ceilings = [], [], []
    problem = get_problem(instance.network.problem)
    for period in range(instance.history, instance.end):
        asked = instance.rows(period, period + 1)
        items, real = occurred(instance, period, _or_one(asked[:1, 2]))
        deadline = share_of_time(context.deadline, 1 / (instance.end - period))
        answer = solver.run(real, Context(deadline, context.rng))
        placements.append(Placement(items, answer.solution))
        objective = problem.evaluate(real, answer.solution).objective
        bound = standing_bound(answer, objective, problem.maximise)
        bounds.append(bound if asked[:, 3].any() else 0.0)
        ceilings.append(answer.ceiling)
    return Answer(OnlineSolution(placements), _mean(bounds), ceiling=_mean(ceilings))


def _mean(bounds: list[float | None]) -> float | None:
    known = [bound for bound in bounds if bound is not None]
    return float(np.mean(known)) if known == bounds else None


def _or_one(items: IntArray) -> IntArray:
    return items if len(items) else np.zeros(1, np.int64)


_RULES: dict[str, tuple[str, Callable[..., Answer]]] = {
    "last-period": ("the last period's demand", partial(_fixed, Forecast(0.0))),
    "all-time": ("the mean of all past demand", partial(_fixed, Forecast(math.inf))),
    "moving-average": ("a moving average, tuned on the history", partial(_average, False)),
    "sticky-average": ("the same, with a tuned bonus for what it holds", partial(_average, True)),
    "fixed-in-hindsight": ("the mean of the demand to come, once", _in_hindsight),
    "clairvoyant": ("each period's own demand", _clairvoyant),
}


def _fed(rule: str, solver: Solver, name: str = "a solver") -> Solver:
    """The online solver that feeds this one, of the static problem, by a rule."""

    def prepare(instance: Any) -> None:
        for used in (solver, oracles_of(instance.network.problem)["greedy"]):
            warm_up(used, instance.network)

    words, run = _RULES[rule]
    return Solver(f"{name}, fed with {words}", partial(run, solver), prepare=prepare)


RULES = {rule: partial(_fed, rule) for rule in _RULES}


def solvers_of_form(static: str) -> dict[str, Solver]:
    quick = _DEFAULTS.get(static, "greedy")
    pairs = {
        "exact": ("clairvoyant", "exact"),
        "fixed-in-hindsight": ("fixed-in-hindsight", "exact"),
        **{rule: (rule, quick) for rule in list(RULES)[:4]},
        "greedy": ("moving-average", "greedy"),
        "random": ("all-time", "random"),
    }
    return {key: _fed(rule, oracles_of(static)[name], name) for key, (rule, name) in pairs.items()}
