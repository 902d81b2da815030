"""Games on a sweep: at each file or task, every device decides its own part at once."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown, unknown
from edgegym.envs.arguments import check_options, check_render_mode, choose_generator
from edgegym.envs.policies import Actor, JointPolicy, role_of
from edgegym.envs.sequential import SequentialDynamics
from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.functions import oracles_of
from edgegym.problems.base import Generator
from edgegym.problems.records import Record


class TeamEnv(ParallelEnv, ABC):
    """A device has `choices` candidates of the sweep as its actions; its last action takes none."""

    sweep_type: ClassVar[type[SequentialDynamics]]
    default_preset: ClassVar[str]
    choices: ClassVar[int]
    action_words: ClassVar[str]
    columns: ClassVar[Sequence[str]]  # of the sweep's candidates, that a device may see
    budgets: ClassVar[int]

    def __init__(
        self,
        preset: str | None = None,
        *,
        instance: Any = None,
        generator: Generator | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        if preset is None and instance is None and generator is None:
            preset = self.default_preset
        own = {key: settings.pop(key) for key in self.sweep_type.options if key in settings}
        self._generator = choose_generator(self.sweep_type, preset, instance, generator, settings)
        self._sweep: Any = self.sweep_type(1, self._generator, **own)
        self._columns = [self.sweep_type.candidate_features.index(name) for name in self.columns]
        devices, actions = self._sweep.slots // self.choices, self.choices + 1
        size = self.choices * len(self.columns) + self.budgets + 1
        self.possible_agents, self.agents = [f"device_{k}" for k in range(devices)], list[str]()
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=spaces.Box(-1, 1, (size,)), action_mask=spaces.MultiBinary(actions)
            )
            for agent in self.possible_agents
        }
        self.action_spaces = {agent: spaces.Discrete(actions) for agent in self.possible_agents}
        self.state_space = spaces.Box(-1, 1, (devices * (size + actions) + 1,))
        self._rng = np_random()[0]

    @classmethod
    def in_turn(cls, **arguments: Any) -> "InTurn":
        return InTurn(cls(**arguments))

    @classmethod
    def solver_of(cls, policies: JointPolicy) -> Solver:
        """Return the solver that plays one policy on all devices, or one by device or role."""
        named = policies if isinstance(policies, Mapping) else {"device": policies}
        actors = {name: Actor(policy) for name, policy in named.items()}

        def play(instance: Record, context: Context) -> Answer:
            env = cls(instance=instance)
            observations, _ = env.reset()
            seated = {agent: _actor_of(agent, actors) for agent in env.agents}
            while env.agents:
                actions = {agent: seated[agent].act(seen) for agent, seen in observations.items()}
                observations = env.step(actions)[0]
            return Answer(env._sweep.solution(0))

        def compile_kernel(instance: Record) -> None:
            cls(instance=instance).reset()

        return Solver("A joint policy", play, prepare=compile_kernel, policy=policies)

    @abstractmethod
    def _budgets_left(self) -> FloatArray:
        """As shares, (devices, budgets)."""

    def _play(self, moves: list[int]) -> tuple[Any, Sequence[float]]:
        """The sweep's step after these moves and moving on, and each device's reward."""
        steps = [self._sweep.step(np.array([move])) for move in (*moves, self._sweep.slots)]
        return steps[-1], [sum(step.reward.item() for step in steps)] * len(self.agents)

    @property
    def instance(self) -> Any:
        self._require_reset()
        return self._sweep.instances[0]

    def _require_reset(self) -> None:
        if self._sweep.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() first.")

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise unknown("device", agent, self.possible_agents)
        return agent

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        # PettingZoo's own tests pass the option "options".
        given = check_options(options, "instance", "options").get("instance")
        if seed is not None:
            self._rng = np_random(seed)[0]
        generator = self._generator if given is None else self.sweep_type.generator_for(given, {})
        instance = generator.draw(self._rng)
        if instance.devices != len(self.possible_agents):
            raise InputError(f"{instance!r} does not have {len(self.possible_agents)} devices.")
        self._sweep.start(0, instance, self._rng)
        self.agents = list(self.possible_agents)
        info = {"reward_scale": float(self._sweep.reward_scale[0])}
        return self._views(self._sweep.observe()), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        if not isinstance(actions, Mapping):
            raise InputError(f"the actions are {shown(actions)}, but must be a dict by device.")
        for agent in actions:
            self._known(agent)
        sweep, agents = self._sweep, self.agents
        chosen = [self.checked_choice(agent, actions.get(agent)) for agent in agents]
        moves = [self.choices * k + c for k, c in enumerate(chosen) if c < self.choices]
        step, rewards = self._play([move for move in moves if sweep.masks[0, move]])
        finished = step.finished.item()
        info = sweep.final_info(0) if finished else {}
        self.agents = [] if finished else agents
        return (
            self._views(step.observation),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, finished),
            dict.fromkeys(agents, False),
            {agent: dict(info) for agent in agents},
        )

    def checked_choice(self, agent: str, action: Any) -> int:
        try:
            choice = operator.index(action)
        except TypeError:
            choice = -1
        if not 0 <= choice <= self.choices:
            raise InputError(
                f"the action of {agent} is {shown(action)}, but must be {self.action_words}."
            )
        return choice

    def _views(self, central: Mapping[str, Any]) -> dict[str, Any]:
        """At the start of a file or task, those columns hold no other's choices or budgets."""
        devices, context = len(self.possible_agents), central["context"][0]
        rows = central["candidates"][0][:, self._columns].reshape(devices, -1)
        parts = [rows, self._budgets_left(), np.full((devices, 1), context[1])]
        seen = np.hstack(parts, dtype=np.float32)
        masks = np.ones((devices, self.choices + 1), np.int8)
        masks[:, :-1] = central["action_mask"][0, :-1].reshape(devices, -1)
        self._state = np.concatenate([seen.ravel(), masks.ravel(), context[:1]], dtype=np.float32)
        views = zip(self.possible_agents, seen, masks, strict=True)
        return {agent: {"observation": own, "action_mask": mask} for agent, own, mask in views}

    def state(self) -> np.ndarray:
        self._require_reset()
        return self._state.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._require_reset()
        return self._sweep.draw(0)


class InTurn(parallel_to_aec_wrapper):
    """Checks each action when it is given, and not only once all devices have moved."""

    def step(self, action: Any) -> None:
        if self.env.agents:
            self.env.checked_choice(self.agent_selection, action)
        super().step(action)


def _actor_of(agent: str, actors: Mapping[str, Actor]) -> Actor:
    actor = actors.get(agent, actors.get(role_of(agent)))
    if actor is None:
        raise InputError(f"no policy is given for {agent}.")
    return actor


def central_solvers(problem: str, *names: str) -> dict[str, Solver]:
    """Return these solvers of the problem, with `exact` and `random`, as a game's baselines."""
    return {
        name: replace(oracles_of(problem)[name], description=f"The solver {name} of {problem}")
        for name in ("exact", *names, "random")
    }
