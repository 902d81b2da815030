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
from edgegym.oracles.leasing.greedy import greedy_placement
from edgegym.oracles.leasing.programmes import Leases, no_lease
from edgegym.problems.leasing.coverage import as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import least_rent, rent_is_additive, savings_of, units_for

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
        useful = alone > (least_rent(instance) if additive else 0.0)
        useful &= units_for(instance.file_size, instance.unit_size) <= instance.max_units[:, None]
        # Under log savings, branching on the units leased prunes far more than on single copies.
        super().__init__(instance, useful, count_units=instance.is_log or not additive)
        self.most_load = np.where(useful, reach, 0.0).sum(axis=1)
        self.most_savings = savings_of(instance, self.most_load)

    @abstractmethod
    def cut(self, placement: BoolArray, weighted_loads: FloatArray) -> None:
        """Make the estimate exact at this placement, whose best association has these loads."""


def close_gap(master: Master, deadline: float, max_iterations: int | None = None) -> Answer:
    """Evaluate a placement, first greedy's. Until the bounds meet, cut and find another."""
    best = no_lease(master.instance)
    placement = greedy_placement(master.instance, as_coverage(master.instance))
    bound = ceiling = master.most_savings
    seen = set[bytes]()
    iterations = []
    is_stuck = False
    for count in itertools.count(1):
        loads = np.array(best.offer(LeasingSolution(placement)).metrics["weighted_loads"])
        is_late = time.perf_counter() > deadline or count == max_iterations
        if not (best.is_proven_by(bound) or is_late):
            if placement.tobytes() in seen:  # overrated only within the solver's tolerances
                master.forbid(placement)
            else:
                master.cut(placement, loads)
            seen.add(placement.tobytes())
            start = master.values(best.solution.placement)
            x, found = solve_milp(master, deadline, start, best.gain or bound, master.max_nodes)
            bound = min(bound, found)
            is_stuck = x is None or math.isinf(found) or len(master.forbidden) > _MOST_FORBIDDEN
            if x is not None:
                master.exclude(x)
                placement = master.placement(x)
        # A forbidden placement may be the best one, and then lies above the master's bound.
        if bound < best.gain and best.solution.placement.tobytes() in master.forbidden:
            bound = best.gain
        iterations.append((best.gain, max(bound, best.gain)))
        if best.is_proven_by(bound) or is_late or is_stuck:
            break
    if count == max_iterations and not best.is_proven_by(bound):
        # A search would do what the cuts did not.
        return Answer(best.solution, bound, tuple(iterations), ceiling)
    answer = certified(best, bound, master.encoding(), deadline, ceiling)
    # The last iteration ends with the checked figures, and no earlier bound lies below them.
    checked = standing_bound(answer, best.gain, maximise=True)
    assert checked is not None
    earlier = [(profit, max(limit, checked)) for profit, limit in iterations[:-1]]
    return replace(answer, iterations=(*earlier, (best.gain, checked)))
