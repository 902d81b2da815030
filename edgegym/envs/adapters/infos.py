"""Infos with the same numbers at every step, for libraries that store them in arrays."""

from collections.abc import Mapping
from typing import SupportsFloat, TypeAlias

import gymnasium as gym
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import BaseParallelWrapper, BaseWrapper

from edgegym.common.errors import InputError, shown
from edgegym.envs.base import EnvObservation, Info, ParallelStep

Wrapped: TypeAlias = gym.Env[object, object] | AECEnv | ParallelEnv


def fixed_infos(env: Wrapped) -> Wrapped:
    """Wrap an environment or a game, so that every info has the same two numbers and no more.

    They are `reward_scale`, and `objective`, which is 0 until the episode's last step.

    Raises:
        InputError: If `env` is neither a single Gymnasium environment nor a PettingZoo one.
    """
    if isinstance(env, gym.Env):
        return _Single(env)
    if isinstance(env, AECEnv):
        return _InTurn(env)
    if isinstance(env, ParallelEnv):
        return _Parallel(env)
    raise InputError(f"env is {shown(env)}, but must be a single environment or a game.")


def _fixed(first: Info, info: Info) -> Info:
    return {"reward_scale": first["reward_scale"], "objective": info.get("objective", 0.0)}


def _fixed_by_agent(first: Mapping[str, Info], infos: Mapping[str, Info]) -> dict[str, Info]:
    return {agent: _fixed(first[agent], info) for agent, info in infos.items()}


class _Single(gym.Wrapper[object, object, object, object]):
    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[object, Info]:
        observation, self._first = self.env.reset(seed=seed, options=options)
        return observation, _fixed(self._first, self._first)

    def step(self, action: object) -> tuple[object, SupportsFloat, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, _fixed(self._first, info)


class _InTurn(BaseWrapper):
    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        self.env.reset(seed=seed, options=options)
        self._first = dict(self.env.infos)

    @property
    def infos(self) -> dict[str, Info]:
        return _fixed_by_agent(self._first, self.env.infos)


class _Parallel(BaseParallelWrapper):
    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, EnvObservation], dict[str, Info]]:
        observations, self._first = self.env.reset(seed=seed, options=options)
        return observations, _fixed_by_agent(self._first, self._first)

    def step(self, actions: Mapping[str, object]) -> ParallelStep:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        return observations, rewards, terminated, truncated, _fixed_by_agent(self._first, infos)
