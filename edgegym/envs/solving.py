"""Dynamics whose episodes build a solution of a problem, so that any solver is a policy."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.envs.arguments import OneInstance
from edgegym.envs.dynamics import Dynamics
from edgegym.problems.base import Evaluation, Generator
from edgegym.problems.files import instance_of
from edgegym.registry import get_problem

SolutionT = TypeVar("SolutionT")


@dataclass(frozen=True, eq=False)
class StateView(Generic[SolutionT]):
    """A snapshot of an episode, which later steps do not change."""

    solution: SolutionT
    current: int | None
    room_left: FloatArray
    energy_left_j: FloatArray | None = None


class ProblemDynamics(Dynamics):
    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self.slots = generator.max_candidates

    @classmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        instance = instance_of(source, cls.problem)
        return OneInstance(instance, cls.candidates_in(instance), settings)

    @staticmethod
    @abstractmethod
    def candidates_in(instance: Any) -> int: ...

    @abstractmethod
    def _start(self, copy: int, instance: Any) -> None:
        """Set one episode to its beginning, with its reward scale."""

    @abstractmethod
    def solution(self, copy: int) -> Any:
        """What an episode has built so far."""

    @abstractmethod
    def action_towards(self, copy: int, solution: Any) -> Any:
        """The next action on the way to this feasible solution."""

    def start(self, copy: int, instance: Any, rng: np.random.Generator) -> None:
        if self.candidates_in(instance) > self.slots:
            raise InputError(
                f"the instance has {self.candidates_in(instance)} candidates a step, but this "
                f"environment has room for {self.slots}. Make one with instance=..."
            )
        self._start(copy, instance)
        self.instances[copy] = instance

    def final_info(self, copy: int) -> dict[str, Any]:
        solution = self.solution(copy)
        evaluation = get_problem(self.problem).evaluate(self.instances[copy], solution)
        return self._info_of(copy, solution, evaluation)

    def _info_of(self, copy: int, solution: Any, evaluation: Evaluation) -> dict[str, Any]:
        return {
            "objective": evaluation.objective,
            "solution": solution.to_dict(),
            "metrics": evaluation.metrics,
            "reward_scale": float(self.reward_scale[copy]),
        }
