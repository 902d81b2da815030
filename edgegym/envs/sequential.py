"""Episodes that visit files or requests in turn, and at each pick candidates or move on."""

import operator
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.dynamics import Image, InstanceT, Step, picture
from edgegym.envs.solving import ProblemDynamics, SolutionT
from edgegym.problems.base import Generator

Observation = dict[str, NDArray[np.float32 | np.int8]]


class SequentialDynamics(ProblemDynamics[InstanceT, SolutionT, Observation, IntArray]):
    """Actions 0 to `slots - 1` pick a candidate, and `slots` moves on.

    Features lie in [-1, 1]. The first of the context is `x / (1 + x)`, where x is a rough size of
    the return up to the next boundary; the Deep Sets policy's critic starts from it.
    """

    candidate_features: ClassVar[tuple[str, ...]]
    context_features: ClassVar[tuple[str, ...]]

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self.masks = np.zeros((num_envs, self.slots + 1), dtype=np.bool_)
        self._candidates_shape = (num_envs, self.slots, len(self.candidate_features))
        self._context_shape = (num_envs, len(self.context_features))

    @abstractmethod
    def _step(self, actions: IntArray, step: Step[Observation]) -> None:
        """Advance every episode, and fill in the zeroed `step`."""

    @abstractmethod
    def action_towards(self, index: int, solution: SolutionT) -> int: ...

    def most_parts(self, instance: InstanceT) -> int:
        """Return into how many parts an episode on this instance can be split.

        No action in one part bears on another. Each part shows the observations, and pays the
        rewards, that the whole episode would while it is at that part's files.
        """
        return 1

    def start_parts(
        self, first: int, instance: InstanceT, parts: IntArray, count: int, rng: np.random.Generator
    ) -> None:
        """Split an episode into `count` parts, and start these `parts` from the index `first` on.

        Parts are numbered from 0, and one may be given several times.
        """
        assert count == 1
        for index in range(first, first + len(parts)):
            self.start(index, instance, rng)

    def joined(self, first: int, count: int) -> SolutionT:
        """Return what all `count` parts of an episode have built, from the index `first` on."""
        assert count == 1
        return self.solution(first)

    def draw(self, index: int) -> Image:
        return picture(
            self.problem, self.instance(index), self.solution(index), self.current(index)
        )

    def spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        observations = {
            "candidates": spaces.Box(-1, 1, (self.slots, len(self.candidate_features))),
            "context": spaces.Box(-1, 1, (len(self.context_features),)),
            "action_mask": spaces.MultiBinary(self.slots + 1),
        }
        return spaces.Dict(observations), spaces.Discrete(self.slots + 1)

    def step(self, actions: IntArray) -> Step[Observation]:
        num_envs = len(self.instances)
        observation: Observation = {
            "candidates": np.zeros(self._candidates_shape, np.float32),
            "context": np.zeros(self._context_shape, np.float32),
            "action_mask": np.zeros(self.masks.shape, np.int8),
        }
        step = Step(
            observation, np.zeros(num_envs), np.zeros(num_envs, bool), np.zeros(num_envs, bool)
        )
        self._step(actions, step)
        self.masks[...] = observation["action_mask"]
        return step

    def row(self, observation: Observation, index: int) -> Observation:
        return {  # a loop would take a twentieth of a single environment's step
            "candidates": observation["candidates"][index],
            "context": observation["context"][index],
            "action_mask": observation["action_mask"][index],
        }

    def checked(self, actions: object) -> IntArray:
        array = np.asarray(actions)
        num_envs = len(self.instances)
        well_formed = array.shape == (num_envs,) and array.dtype.kind in "iu"
        if well_formed and array.min() >= 0 and array.max() <= self.slots:
            return array.astype(np.int64)
        raise InputError(
            f"the actions are {shown(actions)}, but must be {num_envs} whole numbers from 0 to "
            f"{self.slots}."
        )

    def checked_one(self, action: Any) -> IntArray:
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if not 0 <= number <= self.slots:
            raise InputError(
                f"the action is {shown(action)}, but must be a whole number from 0 to {self.slots}."
            )
        return np.array([number])
