"""The best solution that a search has found."""

from typing import Generic, TypeVar

from edgegym.oracles.base import is_proven
from edgegym.problems.base import Evaluation
from edgegym.problems.records import Record
from edgegym.registry import get_problem

Solution = TypeVar("Solution", bound=Record)


class Incumbent(Generic[Solution]):
    """Solutions are judged by `evaluate`, and not within a solver's tolerances.

    Its `gain` is the objective times `sign`, so more is always better.
    """

    def __init__(self, instance: Record, feasible: Solution, gain: float | None = None) -> None:
        self._instance = instance
        self._problem = get_problem(instance.problem)
        self.sign = 1 if self._problem.maximise else -1
        self.solution = feasible
        if gain is None:
            gain = self.sign * self._problem.evaluate(instance, feasible).objective
        self.gain = gain

    def offer(self, solution: Solution, margin: float = 0.0) -> Evaluation:
        """Keep a solution if it is feasible, and better by more than this share."""
        evaluation = self._problem.evaluate(self._instance, solution)
        gain = self.sign * evaluation.objective
        if evaluation.feasible and gain > self.gain + margin * abs(self.gain):
            self.solution = solution
            self.gain = gain
        return evaluation

    def is_proven_by(self, bound: float) -> bool:
        return is_proven(self.gain, bound)
