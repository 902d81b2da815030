"""The loop of a cutting-plane method: a MILP overrates savings, and each answer corrects it."""

import itertools
import time
from abc import ABC, abstractmethod

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.oracles.base import Answer
from edgegym.oracles.highs import solve_milp
from edgegym.oracles.leasing.incumbent import Incumbent
from edgegym.oracles.leasing.leases import Leases
from edgegym.oracles.logarithms import check_loads
from edgegym.problems.leasing.instance import Instance, Solution
from edgegym.problems.leasing.objective import rent_is_additive, savings_of, units_for

# Profit is a difference, so the solver's errors scale with the savings.
_ROUNDING = 1e-12


class Master(Leases, ABC):
    """The paper's surrogate problem: the leases, and an overestimate of savings."""

    max_nodes: int | None = None

    def __init__(self, instance: Instance) -> None:
        reach = instance.reach()
        # A copy adds no more than it saves alone, as savings are concave.
        alone = instance.hit_value * (np.log1p(reach) if instance.is_log else reach)
        units, additive = instance.file_size / instance.unit_size, rent_is_additive(instance)
        useful = alone > np.outer(instance.price, units) * additive
        useful &= units_for(instance.file_size, instance.unit_size) <= instance.max_units[:, None]
        # Under log savings, branching on the units leased prunes far more than on single copies.
        super().__init__(instance, useful, count_units=instance.is_log or not additive)
        self.most_load = (reach * useful).sum(axis=1)
        if instance.is_log:
            check_loads(self.most_load)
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
            bound, is_stuck = min(bound, outcome.bound), outcome.x is None
            if outcome.x is not None:
                master.exclude(outcome.x)
                placement = master.placement(outcome.x)
        # A forbidden placement may be the best one, and then lies above the master's bound.
        is_met = abs(bound - best.profit) <= _ROUNDING * master.most_savings
        if is_met or (bound < best.profit and best.placement.tobytes() in master.forbidden):
            bound = best.profit
        iterations.append((best.profit, max(bound, best.profit)))
        if best.is_proven_by(bound) or is_late or is_stuck:
            break
    return Answer(Solution(best.placement), bound, tuple(iterations))
