"""What the single, the batched and the multi-agent environments have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from numpy.typing import NDArray

from edgegym.common.arrays import BoolArray
from edgegym.common.errors import InputError, shown, unknown
from edgegym.envs.arguments import check_options, choose_generator, training_seed
from edgegym.envs.dynamics import Dynamics, Image
from edgegym.envs.masking import MaskableDiscrete
from edgegym.envs.sequential import SequentialDynamics
from edgegym.envs.solving import StateView
from edgegym.envs.sources import GeneratorLike
from edgegym.problems.base import Generator
from edgegym.problems.files import InstanceSource
from edgegym.problems.records import Record

EnvObservation = NDArray[np.float32] | dict[str, NDArray[np.float32 | np.int8]]
Info = dict[str, object]
# By agent: observations, rewards, terminations, truncations and infos.
ParallelStep = tuple[
    dict[str, EnvObservation], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]
]
Value = TypeVar("Value")


class BaseEnv(ABC):
    """An environment's arguments. Give at most one of the first four.

    Args:
        preset: The distribution of instances. The default has the problem's name.
        suite: A suite, whose distribution is drawn from without its benchmark instances.
        instance: The instance of every episode: an object, a dict or a path.
        generator: A function from a NumPy random generator to an instance, or an object with
            `draw(rng)` and `max_candidates`.
        render_mode: "rgb_array" or None.
        **settings: The environment's own options, and changes to the preset or the suite.

    Raises:
        InputError: If an argument is unknown, is out of range or would have no effect.
    """

    dynamics_type: ClassVar[type[Dynamics]]
    default_preset: ClassVar[str | None] = None

    def __init__(
        self,
        preset: str | None = None,
        *,
        suite: str | None = None,
        instance: InstanceSource | Sequence[InstanceSource] | None = None,
        generator: GeneratorLike | None = None,
        render_mode: str | None = None,
        **settings: object,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(
                f"render_mode is {shown(render_mode)}, but must be 'rgb_array' or None."
            )
        self.render_mode = render_mode
        self._on_suite = suite is not None
        options = {key: settings.pop(key) for key in self._option_names() if key in settings}
        default = self.default_preset or self.dynamics_type.problem
        chosen = choose_generator(
            self.dynamics_type, default, preset, suite, instance, generator, settings
        )
        self._build(chosen, options)

    def _option_names(self) -> tuple[str, ...]:
        return self.dynamics_type.options

    @abstractmethod
    def _build(self, generator: Generator, options: Mapping[str, object]) -> None:
        """Make the dynamics and the spaces."""

    def _seed_for(self, seed: int | None) -> int | None:
        return training_seed(seed) if self._on_suite and seed is not None else seed


class EpisodeAccess:
    """What a user may ask of one episode of the dynamics."""

    dynamics: Dynamics
    render_mode: str | None
    _index = 0

    @property
    def instance(self) -> Record:
        """The instance of the current episode, for those who bring their own encoder."""
        return self.dynamics.instance(self._index)

    def state_view(self) -> StateView[Record]:
        """Return a snapshot of the solution so far, the current file and the room left.

        Raises:
            ResetNeeded: Before the first `reset`.
            InputError: In a market, where no solution is built.
        """
        self._require_reset()
        return self.dynamics.state_view(self._index)

    def render(self) -> Image | None:
        """Return a picture of the episode as it stands, if `render_mode` is "rgb_array"."""
        if self.render_mode is None:
            gym.logger.warn("render() needs an environment made with render_mode='rgb_array'.")
            return None
        self._require_reset()
        return self.dynamics.draw(self._index)

    def _require_reset(self) -> None:
        self.dynamics.instance(self._index)  # which raises ResetNeeded


class where_masked:
    """A method that an environment has only if its view has masks, as libraries ask `hasattr`."""

    def __init__(self, method: Callable[[Any], BoolArray]) -> None:
        self._method = method

    def __get__(self, env: Any, owner: type | None = None) -> Callable[[], BoolArray]:
        if env is not None and not isinstance(env.dynamics, SequentialDynamics):
            raise AttributeError("there are no action_masks() under action='scores'.")
        return self._method.__get__(env, owner)


class MaskAccess(EpisodeAccess):
    dynamics: SequentialDynamics

    @where_masked
    def action_masks(self) -> BoolArray:
        """Return for each action whether it is allowed now."""
        return self.dynamics.masks[self._index].copy()


class GameEnv(BaseEnv):
    """What PettingZoo asks of a game in either form."""

    agent_word: ClassVar[str]  # in messages
    generator: Generator
    possible_agents: list[str]
    agents: list[str]
    observation_spaces: dict[str, spaces.Space[object]]
    action_spaces: dict[str, spaces.Space[object]]

    @cached_property
    def _rng(self) -> np.random.Generator:
        # Made on first use, so that the clones that SuperSuit pickles do not all draw alike.
        return seeding.np_random()[0]

    def observation_space(self, agent: str) -> spaces.Space[object]:
        return self._of_agent(self.observation_spaces, agent)

    def action_space(self, agent: str) -> spaces.Space[object]:
        return self._of_agent(self.action_spaces, agent)

    def _of_agent(self, table: Mapping[str, Value], agent: str) -> Value:
        if agent not in table:
            raise unknown(self.agent_word, agent, table)
        return table[agent]

    def _next_generator(self, seed: int | None, options: Info | None) -> Generator:
        """Take the arguments of `reset`, and return what draws its instance from `_rng`."""
        # PettingZoo's own tests pass the option "options".
        given = check_options(options, "instance", "options").get("instance")
        if seed is not None:
            self._rng = seeding.np_random(self._seed_for(seed))[0]
        return self.generator if given is None else self.dynamics_type.generator_for(given, {})

    def _require_running(self) -> None:
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")

    def _checked_actions(
        self, actions: Mapping[str, object], check: Callable[[str, object], Value]
    ) -> list[Value]:
        """Return the checked action of each agent, in order."""
        self._require_running()
        if not isinstance(actions, Mapping):
            raise InputError(
                f"the actions are {shown(actions)}, but must be a dict by {self.agent_word}."
            )
        for agent in actions:
            self.action_space(agent)
        return [check(agent, actions.get(agent)) for agent in self.agents]


def spaces_of(dynamics: Dynamics) -> tuple[spaces.Space[EnvObservation], spaces.Space[object]]:
    """Return the spaces of one episode's observations and actions."""
    observations, actions = dynamics.spaces()
    if isinstance(actions, spaces.Discrete):
        return observations, MaskableDiscrete(actions.n)
    return observations, actions
