"""The dynamics that a problem gives its environments.

A sweep visits files, or requests, in turn. At each, the agent picks among candidates or moves on.
"""

import operator
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.dynamics import Image, Step, picture
from edgegym.envs.solving import ProblemDynamics
from edgegym.problems.base import Generator

Observation = dict[str, Any]


class SequentialDynamics(ProblemDynamics):
    """Actions 0 to `slots - 1` pick a candidate, and `slots` moves on.

    Features lie in [-1, 1]. The first of the context is `x / (1 + x)`, where x is a rough size of
    the return up to the next boundary; the set policy's critic starts from it.
    """

    candidate_features: ClassVar[tuple[str, ...]]
    context_features: ClassVar[tuple[str, ...]]

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self.masks = np.zeros((num_envs, self.slots + 1), dtype=np.bool_)

    @abstractmethod
    def _step(self, actions: IntArray, step: Step) -> None:
        """Advance every episode, and fill in the zeroed `step`."""

    def current(self, copy: int) -> int | None:
        """Return the file, task or request that is being decided, or None at the end."""
        return None

    def draw(self, copy: int) -> Image:
        return picture(self.problem, self.instances[copy], self.solution(copy), self.current(copy))

    def spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        """Of one episode's observations and actions."""
        observations = {
            "candidates": spaces.Box(-1, 1, (self.slots, len(self.candidate_features))),
            "context": spaces.Box(-1, 1, (len(self.context_features),)),
            "action_mask": spaces.MultiBinary(self.slots + 1),
        }
        return spaces.Dict(observations), spaces.Discrete(self.slots + 1)

    def step(self, actions: IntArray) -> Step:
        num_envs = len(self.instances)
        observation = {
            "candidates": np.zeros(
                (num_envs, self.slots, len(self.candidate_features)), np.float32
            ),
            "context": np.zeros((num_envs, len(self.context_features)), np.float32),
            "action_mask": np.zeros((num_envs, self.slots + 1), np.int8),
        }
        step = Step(
            observation, np.zeros(num_envs), np.zeros(num_envs, bool), np.zeros(num_envs, bool)
        )
        self._step(actions, step)
        self.masks[:] = observation["action_mask"]
        return step

    def row(self, observation: Observation, copy: int) -> Observation:
        return {key: batch[copy] for key, batch in observation.items()}

    def checked(self, actions: Any) -> IntArray:
        array, num_envs = np.asarray(actions), len(self.instances)
        well_formed = array.shape == (num_envs,) and array.dtype.kind in "iu"
        if well_formed and array.min() >= 0 and array.max() <= self.slots:
            return array.astype(np.int64)
        raise InputError(
            f"the actions are {shown(actions)}, but must be {num_envs} whole numbers from 0 to "
            f"{self.slots}."
        )

    def checked_one(self, action: Any) -> IntArray:
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index <= self.slots:
            raise InputError(
                f"the action is {shown(action)}, but must be a whole number from 0 to {self.slots}."
            )
        return np.array([index])


def with_room(state: Any, length: int, *names: str) -> Any:
    """A kernel's state, in which these arrays have at least this length on their second axis."""
    arrays = {name: getattr(state, name) for name in names}
    return state._replace(**{n: grown(a, length, *a.shape[2:]) for n, a in arrays.items()})


def grown(array: Any, *lengths: int) -> Any:
    """The array, padded if need be so that its axes after the first have these lengths."""
    shape = (len(array), *map(max, array.shape[1:], lengths))
    if shape == array.shape:
        return array
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
