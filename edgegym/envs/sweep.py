"""The dynamics that a problem gives its environments.

A sweep visits files, or requests, in turn. At each, the agent picks among candidates or moves on.
"""

import operator
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.arguments import OneInstance
from edgegym.envs.dynamics import Dynamics, Step
from edgegym.problems.base import Generator, get_problem
from edgegym.problems.files import instance_of

Observation = dict[str, Any]


class Sweep(Dynamics):
    """Actions 0 to `slots - 1` pick a candidate, and `slots` moves on.

    Features lie in [-1, 1]. The first of the context is `x / (1 + x)`, where x is a rough size of
    the return up to the next boundary; the set policy's critic starts from it.
    """

    candidate_features: ClassVar[tuple[str, ...]]
    context_features: ClassVar[tuple[str, ...]]

    def __init__(self, copies: int, generator: Generator) -> None:
        super().__init__(copies, generator)
        self.slots = generator.max_candidates
        self.masks = np.zeros((copies, self.slots + 1), dtype=np.bool_)

    @classmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        instance = instance_of(source, cls.scenario)
        return OneInstance(instance, cls.candidates_in(instance), settings)

    @staticmethod
    @abstractmethod
    def candidates_in(instance: Any) -> int: ...

    @abstractmethod
    def _start(self, copy: int, instance: Any) -> None:
        """Set one episode to its beginning, with its reward scale."""

    @abstractmethod
    def _step(self, actions: IntArray, step: Step) -> None:
        """Advance every episode, and fill in the zeroed `step`."""

    @abstractmethod
    def solution(self, copy: int) -> Any:
        """What an episode has built so far."""

    @abstractmethod
    def action_towards(self, copy: int, solution: Any) -> int:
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
        evaluation = get_problem(self.scenario).evaluate(self.instances[copy], solution)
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

    def step(self, actions: IntArray) -> Step:
        copies = len(self.instances)
        observation = {
            "candidates": np.zeros((copies, self.slots, len(self.candidate_features)), np.float32),
            "context": np.zeros((copies, len(self.context_features)), np.float32),
            "action_mask": np.zeros((copies, self.slots + 1), np.int8),
        }
        step = Step(observation, np.zeros(copies), np.zeros(copies, bool), np.zeros(copies, bool))
        self._step(actions, step)
        self.masks[:] = observation["action_mask"]
        return step

    def row(self, observation: Observation, copy: int) -> Observation:
        return {key: batch[copy] for key, batch in observation.items()}

    def checked(self, actions: Any) -> IntArray:
        array, copies = np.asarray(actions), len(self.instances)
        well_formed = array.shape == (copies,) and array.dtype.kind in "iu"
        if well_formed and array.min() >= 0 and array.max() <= self.slots:
            return array.astype(np.int64)
        raise InputError(
            f"the actions are {shown(actions)}, but must be {copies} whole numbers from 0 to "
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


def grown(array: Any, *lengths: int) -> Any:
    """The array, padded if need be so that its axes after the first have these lengths."""
    shape = (len(array), *map(max, array.shape[1:], lengths))
    if shape == array.shape:
        return array
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
