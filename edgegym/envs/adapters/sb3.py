"""A batched environment as a Stable-Baselines3 `VecEnv`, with its action masks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from edgegym.common.errors import InputError
from edgegym.envs.batched import BatchedEnv


class BatchedVecEnv(VecEnv):
    """With `cut_returns`, the learner is told that an episode ends at each boundary.

    No later reward depends on what came before a boundary, so this removes noise and adds no bias.
    """

    def __init__(self, env: BatchedEnv, cut_returns: bool) -> None:
        if env.autoreset_mode is not AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs autoreset_mode='SameStep'.")
        self._env, self._cut_returns = env, cut_returns
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, np.int64)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        observation, _ = self._env.reset(seed=self._seeds)
        self._reset_seeds()
        self._returns[:], self._lengths[:] = 0, 0
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, finished, _, batch_info = self._env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for copy in np.flatnonzero(finished):
            infos[copy] = {
                "terminal_observation": batch_info["final_obs"][copy],
                "episode": {"r": self._returns[copy], "l": self._lengths[copy]},
                "objective": batch_info["final_info"]["objective"][copy],
            }
            self._returns[copy], self._lengths[copy] = 0, 0
        dones = batch_info["boundary"] if self._cut_returns else finished
        return observation, rewards.astype(np.float32), dones, infos

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """For methods that answer for every copy at once, as `action_masks` does."""
        answers = getattr(self._env, method_name)(*args, **kwargs)
        return [answers[copy] for copy in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._env, attr_name, value)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        self._env.close()
