"""The dynamics that a placement problem gives its environments.

A sweep visits the files in turn. At each, the agent picks among candidates or moves on. One `Sweep`
holds a batch of episodes, and the single environment is a batch of one.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems.base import get_problem

Observation = dict[str, Any]
Image = NDArray[np.uint8]

# The action that leaves an episode of a batch as it is, and only observes it.
WAIT = -1


class Step(NamedTuple):
    """Each field has the batch as its first axis."""

    observation: Observation
    reward: FloatArray
    finished: BoolArray
    boundary: BoolArray  # no action so far bears on any reward still to come


class Sweep(ABC):
    """Actions 0 to `slots - 1` pick a candidate, and `slots` moves on.

    Features lie in [-1, 1]. The first of the context is `x / (1 + x)`, where x is a rough size of
    the return up to the next boundary; the set policy's critic starts from it.
    """

    problem: ClassVar[str]
    candidate_features: ClassVar[tuple[str, ...]]
    context_features: ClassVar[tuple[str, ...]]

    def __init__(self, copies: int, slots: int) -> None:
        self.slots = slots
        self.instances: list[Any] = [None] * copies
        self.reward_scale = np.ones(copies)

    @staticmethod
    @abstractmethod
    def candidates_in(instance: Any) -> int: ...

    @abstractmethod
    def _start(self, copy: int, instance: Any) -> None:
        """Set one episode to its beginning, with its reward scale."""

    @abstractmethod
    def step(self, actions: IntArray) -> Step:
        """Advance every episode. The arrays returned are new."""

    @abstractmethod
    def solution(self, copy: int) -> Any:
        """What an episode has built so far."""

    @abstractmethod
    def action_towards(self, copy: int, solution: Any) -> int:
        """The next action on the way to this feasible solution."""

    @abstractmethod
    def draw(self, copy: int) -> Image: ...

    def start(self, copy: int, instance: Any) -> None:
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
        return {
            "objective": evaluation.objective,
            "solution": solution.to_dict(),
            "metrics": evaluation.metrics,
            "reward_scale": float(self.reward_scale[copy]),
        }

    def spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        """Of one episode's observations and actions."""
        observations = {
            "candidates": spaces.Box(-1, 1, (self.slots, len(self.candidate_features))),
            "context": spaces.Box(-1, 1, (len(self.context_features),)),
            "action_mask": spaces.MultiBinary(self.slots + 1),
        }
        return spaces.Dict(observations), spaces.Discrete(self.slots + 1)

    def blank_step(self) -> Step:
        copies = len(self.instances)
        observation = {
            "candidates": np.zeros((copies, self.slots, len(self.candidate_features)), np.float32),
            "context": np.zeros((copies, len(self.context_features)), np.float32),
            "action_mask": np.zeros((copies, self.slots + 1), np.int8),
        }
        return Step(observation, np.zeros(copies), np.zeros(copies, bool), np.zeros(copies, bool))
