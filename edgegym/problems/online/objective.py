"""A period's score: the static objective under the demand that occurs, and the refill."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError, reading
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.online.instance import OnlineInstance, OnlineSolution, Placement
from edgegym.registry import get_problem


class Outcome(NamedTuple):
    objective: float  # with the refill
    refill: float
    fetched: float  # copies, and parts of copies
    static: Evaluation
    items: IntArray
    held: FloatArray  # (caches, items)

    def held_of(self, items: IntArray) -> FloatArray:
        order = np.argsort(self.items)
        places = order[np.searchsorted(self.items, items, sorter=order).clip(max=len(order) - 1)]
        return self.held[:, places] * (self.items[places] == items)


def occurred(instance: OnlineInstance, period: int, first: IntArray) -> tuple[IntArray, Any]:
    """These items and then the others that the period asks for, with its static instance."""
    rows = instance.rows(period, period + 1)
    items = np.append(first, np.setdiff1d(rows[:, 2], first))
    return items, instance.static(items, instance.by_group(rows, items))


def outcome_of(
    instance: OnlineInstance, period: int, placement: Placement, before: Outcome | None
) -> Outcome:
    form, problem, items = instance.form, get_problem(instance.network.problem), placement.items
    real = occurred(instance, period, items)[1]
    scored = problem.evaluate(real, solution := form.under(real, placement.solution))
    # Delay and bandwidth are means over requests, so without any there is none to count.
    idle = not problem.maximise and not instance.rows(period, period + 1)[:, 3].any()
    # A multicast device keeps an input that it has no energy left for.
    own = placement.solution if problem.name == "multicast" else solution
    held = form.held(real, own)[:, : len(items)]
    new = held if before is None else np.maximum(held - before.held_of(items), 0)
    refill = instance.size_cost * float((new * form.sizes(real)[..., : len(items)]).sum())
    objective = scored.objective * (not idle) + (-refill if problem.maximise else refill)
    return Outcome(objective, refill, float(new.sum()), scored, items, held)


def summed_up(outcomes: Sequence[Outcome]) -> Evaluation:
    violations = [f"period {t}: {v}" for t, o in enumerate(outcomes) for v in o.static.violations]
    metrics: dict[str, Any] = {
        "refill_cost": float(np.mean([outcome.refill for outcome in outcomes])),
        "copies_fetched": float(np.mean([outcome.fetched for outcome in outcomes])),
    }
    for name, value in outcomes[0].static.metrics.items():
        if isinstance(value, float):
            metrics[name] = float(np.mean([outcome.static.metrics[name] for outcome in outcomes]))
    metrics["by_period"] = [outcome.objective for outcome in outcomes]
    return Evaluation(float(np.mean(metrics["by_period"])), violations, metrics)


def evaluate(instance: OnlineInstance, solution: OnlineSolution) -> Evaluation:
    """The mean over the periods. Caches are empty before the first."""
    if len(solution.placements) != instance.periods:
        raise InputError(
            f"there are {len(solution.placements)} placements, but {instance.periods} periods."
        )
    outcomes: list[Outcome] = []
    for period, placement in enumerate(solution.placements):
        with reading(f"placements[{period}]"):
            _check(instance, placement)
        before = outcomes[-1] if outcomes else None
        outcomes.append(outcome_of(instance, instance.history + period, placement, before))
    return summed_up(outcomes)


def _check(instance: OnlineInstance, placement: Placement) -> None:
    items, count = placement.items, len(instance.item_file)
    fields.require("items", items, items < count, f"below {count}")
    if not 0 < len(items) == len(np.unique(items)):
        raise InputError("items must name one item or more, each once.")
    alone = instance.static(items, np.zeros((instance.groups, len(items))))
    get_problem(alone.problem).evaluate(alone, placement.solution)  # refuses the wrong shape
