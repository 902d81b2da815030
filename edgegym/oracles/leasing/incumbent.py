"""The best solution that a search has found."""

import numpy as np

from edgegym.common.arrays import BoolArray
from edgegym.oracles.base import is_proven
from edgegym.problems.base import Evaluation
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import evaluate


class Incumbent:
    """Judged by `evaluate`, and not within a solver's tolerances."""

    def __init__(self, instance: LeasingInstance, placement: BoolArray) -> None:
        self._instance = instance
        self.placement, self.profit = np.zeros_like(placement), 0.0
        self.offer(placement)

    def offer(self, placement: BoolArray) -> Evaluation:
        evaluation = evaluate(self._instance, LeasingSolution(placement))
        if evaluation.feasible and evaluation.objective > self.profit:
            self.placement, self.profit = placement.copy(), evaluation.objective
        return evaluation

    def is_proven_by(self, bound: float) -> bool:
        return is_proven(self.profit, bound)
