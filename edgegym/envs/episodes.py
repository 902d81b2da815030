"""Environments for a problem whose episode is written in plain NumPy."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.envs.batched import SequentialVectorEnv
from edgegym.envs.dynamics import WAIT, Step
from edgegym.envs.sequential import Observation, SequentialDynamics
from edgegym.envs.single import SequentialEnv
from edgegym.envs.solving import StateView
from edgegym.problems.base import Generator
from edgegym.problems.records import Record
from edgegym.registry import get_problem
from edgegym.registry.kinds import Problem


class Episode(ABC):
    """One episode of your problem, in which an agent builds a solution step by step.

    At each step the agent picks one of the candidates or moves on. edgegym makes the single and the
    batched environment of this, with padding and masks. A step's reward is the improvement of the
    objective, by the problem's `evaluate`, over `reward_scale`.

    Attributes:
        candidate_features: The names of the columns of `candidates()`.
        context_features: The names of the entries of `context()`.
        finished: Set it when the solution is complete.
        current: The file or request that is being decided, if there is one.
        reward_scale: A typical episode's improvement. Learning is easiest with returns near 1.
    """

    candidate_features: ClassVar[tuple[str, ...]]
    context_features: ClassVar[tuple[str, ...]] = ()
    finished: bool = False
    current: int | None = None
    reward_scale: float = 1.0

    @abstractmethod
    def __init__(self, instance: Any) -> None:
        """Begin with a feasible solution, usually the empty one."""

    @abstractmethod
    def candidates(self) -> ArrayLike:
        """Return a row of features in [-1, 1] for each candidate. Their number never changes."""

    def context(self) -> ArrayLike:
        """Return the features in [-1, 1] that belong to no one candidate."""
        return []

    @abstractmethod
    def allowed(self) -> ArrayLike:
        """Return for each candidate whether picking it keeps the solution feasible."""

    @abstractmethod
    def pick(self, candidate: int) -> None:
        """Add an allowed candidate to the solution."""

    @abstractmethod
    def move_on(self) -> None:
        """Go to the next file, or finish. An action that is not allowed does this too."""

    @abstractmethod
    def solution(self) -> Record:
        """Return what has been built so far."""

    def room_left(self) -> ArrayLike:
        """Return the room that each cache has left, which `env.state_view()` shows."""
        return []

    def action_towards(self, solution: Any) -> int | None:
        """Return the next candidate on the way to this solution, or None to move on.

        Only `OraclePolicy`, behaviour cloning and `export` need it.
        """
        raise InputError(f"to play a solver, {type(self).__name__} needs action_towards().")


class EpisodeDynamics(SequentialDynamics[Record, Record]):
    """A batch of `Episode` objects, stepped one after another."""

    episode_type: ClassVar[type[Episode]]

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._episodes: dict[int, Episode] = {}
        self._objectives = np.zeros(num_envs)
        self._ended = np.zeros(num_envs, np.bool_)

    def __reduce__(self) -> tuple[object, ...]:
        # The subclass is made at run time, so pickle cannot find it by its name.
        return _blank_dynamics, (self.problem,), vars(self)

    @classmethod
    def candidates_in(cls, instance: Record) -> int:
        return np.size(cls.episode_type(instance).allowed())

    def _start(self, index: int, instance: Record) -> None:
        episode = self.episode_type(instance)
        if not 0 < episode.reward_scale < np.inf:
            raise InputError(f"reward_scale is {episode.reward_scale}, but must be above 0.")
        self._episodes[index] = episode
        self.reward_scale[index] = episode.reward_scale
        self._objectives[index] = self._signed_objective(instance, episode)
        self._ended[index] = False

    def _signed_objective(self, instance: Record, episode: Episode) -> float:
        problem = get_problem(self.problem)
        evaluation = problem.evaluate(instance, episode.solution())
        if not evaluation.feasible:
            raise InputError(
                f"{type(episode).__name__} built an infeasible solution, which allowed() must "
                f"rule out: {evaluation.violations[0]}"
            )
        return evaluation.objective if problem.maximise else -evaluation.objective

    def _step(self, actions: IntArray, step: Step[Observation]) -> None:
        for index, action in enumerate(actions.tolist()):
            if action != WAIT and not self._ended[index]:
                step.reward[index] = self._act(index, action)
                step.boundary[index] = self._ended[index]
            step.finished[index] = self._ended[index]
            self._observe(self._episodes[index], self.row(step.observation, index))

    def _act(self, index: int, action: int) -> float:
        episode = self._episodes[index]
        if episode.finished:  # from the start, and still an episode takes one step
            pass
        elif action < self.slots and self.masks[index, action]:
            episode.pick(action)
        else:
            episode.move_on()
        self._ended[index] = episode.finished
        before = self._objectives[index]
        self._objectives[index] = self._signed_objective(self.instance(index), episode)
        return (self._objectives[index] - before) / self.reward_scale[index]

    def _observe(self, episode: Episode, observation: Observation) -> None:
        observation["action_mask"][-1] = 1
        if episode.finished:
            return
        allowed = np.asarray(episode.allowed(), np.bool_)
        shape = (len(allowed), len(episode.candidate_features))
        rows = _as_array("candidates()", episode.candidates(), shape)
        rows = np.where(allowed[:, None], rows, 0.0)
        context = _as_array("context()", episode.context(), (len(episode.context_features),))
        _require_unit_range(rows, episode.candidate_features)
        _require_unit_range(context, episode.context_features)
        observation["action_mask"][: len(allowed)] = allowed
        observation["candidates"][: len(allowed)] = rows
        observation["context"][0] = 0.5  # a return ahead of about 1, which the critic corrects
        observation["context"][1:] = context

    def current(self, index: int) -> int | None:
        episode = self._episodes[index]
        return None if episode.finished else episode.current

    def solution(self, index: int) -> Record:
        return self._episodes[index].solution()

    def _room_left(self, index: int) -> ArrayLike:
        return self._episodes[index].room_left()

    def state_view(self, index: int) -> StateView[Record]:
        view = super().state_view(index)
        # An episode may hand out the very arrays that it goes on to change.
        return replace(view, solution=deepcopy(view.solution))

    def action_towards(self, index: int, solution: Record) -> int:
        episode = self._episodes[index]
        candidate = None if episode.finished else episode.action_towards(solution)
        return self.slots if candidate is None else int(candidate)


def _as_array(source: str, values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    array = np.asarray(values, np.float64)
    if array.shape != shape:
        raise InputError(
            f"{source} has the shape {array.shape}, but allowed() and the features' names ask for "
            f"{shape}."
        )
    return array


def _require_unit_range(features: FloatArray, names: tuple[str, ...]) -> None:
    outside = ~(np.abs(features) <= 1 + 1e-9)
    if outside.any():
        first = tuple(np.argwhere(outside)[0])
        raise InputError(
            f"the feature {names[first[-1]]!r} is {features[first]:g}, but must be in [-1, 1]."
        )


@cache
def dynamics_of_episode(problem: Problem) -> type[EpisodeDynamics]:
    episode = problem.episode
    if not (isinstance(episode, type) and issubclass(episode, Episode)):
        raise InputError(f"the episode of {problem.name} must be a subclass of edgegym.Episode.")
    attributes = {
        "problem": problem.name,
        "episode_type": episode,
        "candidate_features": tuple(episode.candidate_features),
        "context_features": ("return_ahead", *episode.context_features),
    }
    return type(f"{episode.__name__}Dynamics", (EpisodeDynamics,), attributes)


def _blank_dynamics(problem: str) -> EpisodeDynamics:
    return object.__new__(dynamics_of_episode(get_problem(problem)))


class EpisodeEnv(SequentialEnv):
    """The environment of a registered problem's `Episode`, with the arguments of any other."""

    def __init__(self, *arguments: Any, problem: str, **keywords: Any) -> None:
        self._problem = problem
        super().__init__(*arguments, **keywords)

    @property
    def dynamics_type(self) -> type[EpisodeDynamics]:  # type: ignore[override]
        return dynamics_of_episode(get_problem(self._problem))


class EpisodeVectorEnv(SequentialVectorEnv):
    """Its batched form."""

    def __init__(self, *arguments: Any, problem: str, **keywords: Any) -> None:
        self._problem = problem
        super().__init__(*arguments, **keywords)

    dynamics_type = EpisodeEnv.dynamics_type
