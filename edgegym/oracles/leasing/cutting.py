"""The loop of a cutting-plane method: a MILP overrates savings, and each answer corrects it."""

import itertools
import math
import time
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.base import Answer, standing_bound
from edgegym.oracles.certificates import certified
from edgegym.oracles.highs import solve_milp
from edgegym.oracles.leasing.incumbent import Incumbent
from edgegym.oracles.leasing.leases import Leases
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import (
    evaluate,
    least_rent,
    rent_is_additive,
    savings_of,
    units_for,
)

# Beyond so many placements that only the solver's tolerances overrate, a search does better.
_MOST_FORBIDDEN = 20


class Master(Leases, ABC):
    """The paper's surrogate problem: the leases, and an overestimate of savings."""

    max_nodes: int | None = None

    def __init__(self, instance: LeasingInstance) -> None:
        reach = instance.reach()
        # A copy adds no more than it saves alone, as savings are concave.
        alone = instance.hit_value * (np.log1p(reach) if instance.is_log else reach)
        additive = rent_is_additive(instance)
        useful = alone > least_rent(instance) * additive
        useful &= units_for(instance.file_size, instance.unit_size) <= instance.max_units[:, None]
        # Under log savings, branching on the units leased prunes far more than on single copies.
        super().__init__(instance, useful, count_units=instance.is_log or not additive)
        self.most_load = (reach * useful).sum(axis=1)
        self.most_savings = savings_of(instance, self.most_load)

    @abstractmethod
    def cut(self, placement: BoolArray, weighted_loads: FloatArray) -> None:
        """Make the estimate exact at this placement, whose best association has these loads."""


def close_gap(
    master: Master, start: BoolArray, deadline: float, max_iterations: int | None = None
) -> Answer:
    """An iteration evaluates a placement and, unless the bounds meet, cuts and finds another."""
    best = Incumbent(master.instance, np.zeros_like(start))
    placement, bound, seen = start, master.most_savings, set[bytes]()
    iterations, is_stuck = [], False
    for count in itertools.count(1):
        loads = np.array(best.offer(placement).metrics["weighted_loads"])
        is_late = time.perf_counter() > deadline or count == max_iterations
        if not (best.is_proven_by(bound) or is_late):
            if placement.tobytes() in seen:  # overrated only within the solver's tolerances
                master.forbid(placement)
            else:
                master.cut(placement, loads)
            seen.add(placement.tobytes())
            values, size = master.values(best.placement), best.profit or bound
            outcome = solve_milp(master.programme, deadline, values, size, master.max_nodes)
            bound = min(bound, outcome.bound)
            is_stuck = outcome.x is None or math.isinf(outcome.bound)
            is_stuck |= len(master.forbidden) > _MOST_FORBIDDEN
            if outcome.x is not None:
                master.exclude(outcome.x)
                placement = master.placement(outcome.x)
        # A forbidden placement may be the best one, and then lies above the master's bound.
        if bound < best.profit and best.placement.tobytes() in master.forbidden:
            bound = best.profit
        iterations.append((best.profit, max(bound, best.profit)))
        if best.is_proven_by(bound) or is_late or is_stuck:
            break
    answer = Answer(LeasingSolution(best.placement), bound, tuple(iterations), master.most_savings)
    if count == max_iterations and not best.is_proven_by(bound):
        return answer  # a search would do what the cuts did not
    answer = certified(master.instance, answer, master.encoding(), deadline)
    return _with_true_history(master.instance, answer)


def _with_true_history(instance: LeasingInstance, answer: Answer) -> Answer:
    """The last iteration ends with the checked figures, and no earlier bound lies below them."""
    profit = evaluate(instance, answer.solution).objective
    bound = standing_bound(answer, profit, maximise=True)
    assert bound is not None
    earlier = [(value, max(limit, bound)) for value, limit in answer.iterations[:-1]]
    return replace(answer, iterations=(*earlier, (profit, bound)))
