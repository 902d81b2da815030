"""What lies under a Gymnasium environment, single or batched: a batch of episodes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.common.errors import InputError
from edgegym.envs.views.view import View
from edgegym.problems.base import Generator
from edgegym.problems.records import Record
from edgegym.registry import get_entry, get_problem
from edgegym.registry.kinds import Entry
from edgegym.registry.lazy import imported

if TYPE_CHECKING:
    from edgegym.envs.solving import StateView

Image = NDArray[np.uint8]
InstanceT = TypeVar("InstanceT")
ObservationT = TypeVar("ObservationT")
ActionsT = TypeVar("ActionsT")

# The action that leaves an episode of a batch as it is, and only observes it.
WAIT = -1


class Step(NamedTuple, Generic[ObservationT]):
    """The result of a step. Each field has the batch as its first axis."""

    observation: ObservationT
    reward: FloatArray
    finished: BoolArray
    boundary: BoolArray  # no action so far bears on any reward still to come


class Dynamics(ABC, Generic[InstanceT, ObservationT, ActionsT]):
    """A batch of episodes, each known by its `index`. The single environment is a batch of one."""

    problem: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()  # the environment's arguments that are ours
    has_views: ClassVar[bool] = False  # whether it takes `observation` and `action`
    view = View()
    reports_steps: ClassVar[bool] = False  # whether `step_info` holds anything

    def __init__(self, num_envs: int, generator: Generator) -> None:
        self.instances: list[Any] = [None] * num_envs  # None until an episode starts
        self.reward_scale = np.ones(num_envs)
        self.moves = 0  # the resets and steps of the environment over it

    @classmethod
    @abstractmethod
    def generator_for(cls, source: object, settings: Mapping[str, object]) -> Generator:
        """Return the generator of an environment with `instance=source` and these arguments."""

    @abstractmethod
    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return the spaces of one episode's observations and actions."""

    @abstractmethod
    def start(self, index: int, instance: InstanceT, rng: np.random.Generator) -> None:
        """Set one episode to its beginning."""

    def instance(self, index: int) -> InstanceT:
        """Return the instance of one episode, or raise `ResetNeeded` if it has not started."""
        if self.instances[index] is None:
            raise ResetNeeded("Call reset() first.")
        return self.instances[index]

    @abstractmethod
    def checked(self, actions: object) -> ActionsT:
        """Return a user's actions for the batch as `step` takes them, or raise an InputError."""

    def checked_one(self, action: object) -> ActionsT:
        return self.checked([action])

    @abstractmethod
    def step(self, actions: ActionsT) -> Step[ObservationT]:
        """Advance every episode. The arrays returned are new."""

    def observe(self) -> ObservationT:
        """Return the observations of the batch, and change nothing."""
        waiting: Any = np.full(len(self.instances), WAIT)
        return self.step(waiting).observation

    def row(self, observation: Any, index: int) -> ObservationT:
        """Return one episode's part of the batch's observations."""
        return observation[index]

    def state_view(self, index: int) -> "StateView[Record]":
        """Return a snapshot of the solution that one episode is building."""
        raise InputError(f"{self.problem} builds no solution, so it has no state_view().")

    def step_info(self, index: int) -> dict[str, object]:
        return {}

    @abstractmethod
    def final_info(self, index: int) -> dict[str, object]: ...

    @abstractmethod
    def draw(self, index: int) -> Image: ...


def picture(name: str, *arguments: object) -> Image:
    """Return what the entry of this name draws of these arguments."""
    from edgegym.plots.figures import to_pixels  # matplotlib is slow to import

    draw = get_entry(name).draw
    if draw is None:
        raise InputError(f"{name} cannot be rendered, as its entry has no draw.")
    return to_pixels(draw(*arguments))


def dynamics_of(entry: Entry) -> type[Dynamics]:
    """Return the dynamics under the entry's Gymnasium environment."""
    if entry.env is not None:
        env_type: Any = imported(entry.env)
        return env_type.dynamics_type
    from edgegym.envs.episodes import dynamics_of_episode  # which builds on this module

    return dynamics_of_episode(get_problem(entry.name))
