"""The devices' game, on the routing sweep. Its public face is `edgegym.envs.mec_devices_v0`."""

import operator
import time
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from edgegym.common.errors import InputError, shown, unknown
from edgegym.envs.arguments import check_options, check_render_mode, choose_generator
from edgegym.envs.games import Baseline, Game, Verdict, act, role_of
from edgegym.envs.multicast.kernel import CANDIDATE_FEATURES
from edgegym.envs.multicast.sweep import RoutingSweep
from edgegym.oracles.base import oracles_of, run_solver
from edgegym.oracles.gaps import best_possible
from edgegym.problems.base import Generator
from edgegym.problems.multicast.generator import CHOICES
from edgegym.problems.multicast.instance import Instance

# The others' tastes reach a device only as what its own routes would save on the air.
_OWN_COLUMNS = [CANDIDATE_FEATURES.index(name) for name in CANDIDATE_FEATURES[2:]]
_OWN_SIZE = CHOICES * len(_OWN_COLUMNS) + 3
_TIME_LIMIT_S = 20.0


class DevicesEnv(ParallelEnv):
    metadata = {"name": "mec_devices_v0", "render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        preset: str | None = None,
        *,
        instance: Any = None,
        generator: Generator | None = None,
        sampled_requests: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        if preset is None and instance is None and generator is None:
            preset = "mec"
        self._generator = choose_generator(RoutingSweep, preset, instance, generator, settings)
        self._sweep = RoutingSweep(1, self._generator, sampled_requests)
        devices = self._sweep.slots // CHOICES
        self.possible_agents, self.agents = [f"device_{k}" for k in range(devices)], list[str]()
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=spaces.Box(-1, 1, (_OWN_SIZE,)),
                action_mask=spaces.MultiBinary(CHOICES + 1),
            )
            for agent in self.possible_agents
        }
        self.action_spaces = {agent: spaces.Discrete(CHOICES + 1) for agent in self.possible_agents}
        self.state_space = spaces.Box(-1, 1, (devices * (_OWN_SIZE + CHOICES + 1) + 1,))
        self._rng = np_random()[0]

    @property
    def instance(self) -> Instance:
        if self._sweep.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._sweep.instances[0]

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
        generator = self._generator if given is None else RoutingSweep.generator_for(given, {})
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
        sweep, agents, reward = self._sweep, self.agents, 0.0
        choices = enumerate(self._checked(actions))
        moves = [
            CHOICES * k + c for k, c in choices if c < CHOICES and sweep.masks[0, CHOICES * k + c]
        ]
        for move in (*moves, sweep.slots):
            step = sweep.step(np.array([move]))
            reward += step.reward.item()
        finished = step.finished.item()
        info = sweep.final_info(0) if finished else {}
        self.agents = [] if finished else agents
        shared = (dict.fromkeys(agents, value) for value in (reward, finished, False))
        return self._views(step.observation), *shared, {agent: dict(info) for agent in agents}

    def _checked(self, actions: Mapping[str, Any]) -> list[int]:
        if not isinstance(actions, Mapping):
            raise InputError(f"the actions are {shown(actions)}, but must be a dict by device.")
        for agent in actions:
            self._known(agent)
        return [_checked_choice(agent, actions.get(agent)) for agent in self.agents]

    def _views(self, central: Mapping[str, Any]) -> dict[str, Any]:
        """At the start of a task, a device's rows hold no other's choices or budgets."""
        devices, context = len(self.possible_agents), central["context"][0]
        rows = central["candidates"][0][:, _OWN_COLUMNS].reshape(devices, -1)
        parts = [rows, self._sweep.budgets_left(0), np.full((devices, 1), context[1])]
        seen = np.hstack(parts, dtype=np.float32)
        masks = np.ones((devices, CHOICES + 1), np.int8)
        masks[:, :CHOICES] = central["action_mask"][0, :-1].reshape(devices, CHOICES)
        self._state = np.concatenate([seen.ravel(), masks.ravel(), context[:1]], dtype=np.float32)
        views = zip(self.possible_agents, seen, masks, strict=True)
        return {agent: {"observation": own, "action_mask": mask} for agent, own, mask in views}

    def state(self) -> np.ndarray:
        if self._sweep.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self._state.copy()

    def render(self) -> Any:
        return None if self.render_mode is None else self.instance and self._sweep.draw(0)


class DevicesInTurn(parallel_to_aec_wrapper):
    """Checks each action when it is given, and not only once all devices have moved."""

    def step(self, action: Any) -> None:
        if self.env.agents:
            _checked_choice(self.agent_selection, action)
        super().step(action)


def _checked_choice(agent: str, action: Any) -> int:
    try:
        choice = operator.index(action)
    except TypeError:
        choice = -1
    if not 0 <= choice <= CHOICES:
        raise InputError(
            f"the action of {agent} is {shown(action)}, but must be 0 to 3, for the routes 1 to 4."
        )
    return choice


class _Judge:
    """A joint policy is a solver's name, one policy for all, or a dict by device or role."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self._instance, self._seed = instance, seed
        self._exact = run_solver(oracles_of("multicast")["exact"], instance, _TIME_LIMIT_S)
        self.best, self.proven = best_possible(self._exact), self._exact.optimal

    def score(self, policies: Any) -> Verdict:
        if isinstance(policies, str):
            solver, result = oracles_of("multicast")[policies], self._exact
            if policies != "exact":
                result = run_solver(solver, self._instance, seed=self._seed)
            return Verdict(result.objective, result.seconds)
        env, started = DevicesEnv(instance=self._instance), time.perf_counter()
        observations, infos = env.reset()
        if not isinstance(policies, Mapping):
            policies = {"device": policies}
        by_agent = {
            agent: policies.get(agent, policies.get(role_of(agent))) for agent in env.agents
        }
        while env.agents:
            actions = {agent: act(by_agent[agent], seen) for agent, seen in observations.items()}
            observations, *_, infos = env.step(actions)
        return Verdict(infos["device_0"]["objective"], time.perf_counter() - started)


GAME = Game(
    make=lambda generator: DevicesInTurn(DevicesEnv(generator=generator)),
    judge=_Judge,
    baselines={
        name: Baseline.always(name, f"The solver {name} of multicast")
        for name in ("exact", "greedy", "inputs-first", "random")
    },
)
