"""Dynamics whose episodes build a solution of a problem, so that any solver is a policy."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.envs.arguments import OneInstance
from edgegym.envs.dynamics import ActionsT, Dynamics, InstanceT, ObservationT
from edgegym.problems.base import Evaluation, Generator
from edgegym.problems.files import instance_of
from edgegym.problems.records import Record
from edgegym.registry import get_problem

SolutionT = TypeVar("SolutionT", bound=Record)
SolutionT_co = TypeVar("SolutionT_co", bound=Record, covariant=True)


@dataclass(frozen=True, eq=False)
class StateView(Generic[SolutionT_co]):
    """A snapshot of an episode. Later steps do not change it, and it holds nothing of the future.

    Each environment's page says what the fields mean there, and in which unit.

    Attributes:
        solution: What has been built so far, of the problem's own type of solution.
        current: The file, task or request that is being decided. It is None at the end.
        room_left: The room that each cache has left, in the unit of the instance's sizes.
        energy_left_j: What each device has left of its energy, in multicast; None elsewhere.
    """

    solution: SolutionT_co
    current: int | None
    room_left: FloatArray
    energy_left_j: FloatArray | None = None


class ProblemDynamics(
    Dynamics[InstanceT, ObservationT, ActionsT],
    Generic[InstanceT, SolutionT, ObservationT, ActionsT],
):
    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self.slots = generator.max_candidates

    @classmethod
    def generator_for(cls, source: object, settings: Mapping[str, object]) -> Generator:
        instance = instance_of(source, cls.problem)
        return OneInstance(instance, cls.candidates_in(instance), settings)

    @classmethod
    @abstractmethod
    def candidates_in(cls, instance: InstanceT) -> int:
        """Return the slots that an environment needs to play this instance."""

    @abstractmethod
    def _start(self, index: int, instance: InstanceT) -> None:
        """Set one episode to its beginning, with its reward scale."""

    @abstractmethod
    def solution(self, index: int) -> SolutionT:
        """Return what an episode has built so far."""

    @abstractmethod
    def current(self, index: int) -> int | None:
        """Return the file, task or request that is being decided, or None at the end."""

    @abstractmethod
    def _room_left(self, index: int) -> ArrayLike:
        """Return the room that each cache has left."""

    @abstractmethod
    def action_towards(self, index: int, solution: SolutionT) -> int | FloatArray:
        """Return the next action on the way to this feasible solution."""

    def start(self, index: int, instance: InstanceT, rng: np.random.Generator) -> None:
        self._require_slots(instance)
        self._start(index, instance)
        self.instances[index] = instance

    def _require_slots(self, instance: InstanceT) -> None:
        if self.candidates_in(instance) > self.slots:
            raise InputError(
                f"the instance has {self.candidates_in(instance)} candidates a step, but this "
                f"environment has room for {self.slots}: its generator's max_candidates, or the "
                "size that a flat network trained on. One made with instance=... fits any."
            )

    def state_view(self, index: int) -> StateView[SolutionT]:
        self.instance(index)  # raises before the first reset
        # Budgets forgive rounding errors, by which the room can fall below 0.
        room_left = np.maximum(self._room_left(index), 0.0, dtype=np.float64)
        return StateView(self.solution(index), self.current(index), room_left)

    def final_info(self, index: int) -> dict[str, object]:
        solution = self.solution(index)
        evaluation = self._evaluate(index, solution)
        return {
            "objective": evaluation.objective,
            "solution": solution.to_dict(),
            "metrics": evaluation.metrics,
            "reward_scale": float(self.reward_scale[index]),
        }

    def _evaluate(self, index: int, solution: SolutionT) -> Evaluation:
        return get_problem(self.problem).evaluate(self.instance(index), solution)
