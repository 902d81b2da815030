"""What lies under a Gymnasium environment, single or batched: a batch of episodes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.common.errors import InputError
from edgegym.problems.base import Generator
from edgegym.registry import get_entry, get_problem
from edgegym.registry.kinds import Entry
from edgegym.registry.lazy import imported

if TYPE_CHECKING:
    from edgegym.envs.solving import StateView

Image = NDArray[np.uint8]

# The action that leaves an episode of a batch as it is, and only observes it.
WAIT = -1


class Step(NamedTuple):
    """Each field has the batch as its first axis."""

    observation: Any
    reward: FloatArray
    finished: BoolArray
    boundary: BoolArray  # no action so far bears on any reward still to come


class Dynamics(ABC):
    """The single environment is a batch of one."""

    problem: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()  # the environment's arguments that are ours
    reports_steps: ClassVar[bool] = False  # whether `step_info` holds anything

    def __init__(self, num_envs: int, generator: Generator) -> None:
        self.instances: list[Any] = [None] * num_envs
        self.reward_scale = np.ones(num_envs)
        self.moves = 0  # the resets and steps of the environment over it

    @classmethod
    @abstractmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        """Of an environment that is made with `instance=source` and these other arguments."""

    @abstractmethod
    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Of one episode's observations and actions."""

    @abstractmethod
    def start(self, copy: int, instance: Any, rng: np.random.Generator) -> None:
        """Set one episode to its beginning."""

    @abstractmethod
    def checked(self, actions: Any) -> NDArray[Any]:
        """A user's actions for the batch, as `step` takes them."""

    def checked_one(self, action: Any) -> NDArray[Any]:
        return self.checked([action])

    @abstractmethod
    def step(self, actions: NDArray[Any]) -> Step:
        """Advance every episode. The arrays returned are new."""

    def observe(self) -> Any:
        return self.step(np.full(len(self.instances), WAIT)).observation

    def row(self, observation: Any, copy: int) -> Any:
        return observation[copy]

    def state_view(self, index: int) -> "StateView[Any]":
        """Return a snapshot of the solution that one episode is building."""
        raise InputError(f"{self.problem} builds no solution, so it has no state_view().")

    def step_info(self, copy: int) -> dict[str, Any]:
        return {}

    @abstractmethod
    def final_info(self, copy: int) -> dict[str, Any]: ...

    @abstractmethod
    def draw(self, copy: int) -> Image: ...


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
