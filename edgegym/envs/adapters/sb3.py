"""Vector environments of Gymnasium and of SuperSuit, as Stable-Baselines3 needs them."""

from typing import Any

import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import iterate
from gymnasium.wrappers.vector import DictInfoToList
from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnvIndices,
    VecEnvObs,
    VecEnvStepReturn,
)

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.base import Info
from edgegym.envs.batched import BatchedEnv
from edgegym.envs.dynamics import Image


class _VectorAdapter(VecEnv):
    """What the two adapters share. The last info of an episode has its return and its length."""

    _env: Any  # SuperSuit's VectorEnv has other signatures than Gymnasium's

    def __init__(self, env: VectorEnv, observations: Space[object], actions: Space[object]) -> None:
        self._env = env
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, np.int64)
        super().__init__(env.num_envs, observations, actions)

    def _begin(self) -> list[int | None]:
        """Clear the counts, and return the seeds of this reset."""
        seeds = self._seeds
        self._reset_seeds()
        self._returns[:] = 0
        self._lengths[:] = 0
        return seeds

    def _count(self, rewards: FloatArray, ended: BoolArray, infos: list[Info]) -> None:
        self._returns += rewards
        self._lengths += 1
        for index in np.flatnonzero(ended):
            infos[index]["episode"] = {"r": self._returns[index], "l": self._lengths[index]}
            self._returns[index] = 0
            self._lengths[index] = 0

    def step_async(self, actions: ArrayLike) -> None:
        self._actions = actions

    def set_options(self, options: object = None) -> None:
        if options:
            raise InputError(f"{type(self).__name__} takes no options of reset.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        self._env.close()


class BatchedVecEnv(_VectorAdapter):
    """A batch from `gymnasium.make_vec` as a `VecEnv`, with its masks, in any `autoreset_mode`.

    Args:
        env: A native batch or a `SyncVectorEnv`, with or without Gymnasium's vector wrappers.
        cut_returns: Whether the learner is told that an episode ends at each `info["boundary"]`.
            No later reward depends on what came before, so this removes noise and adds no bias.

    Raises:
        InputError: If `env` is neither.
    """

    def __init__(self, env: VectorEnv, cut_returns: bool = False) -> None:
        batch = getattr(env, "unwrapped", None)
        if not isinstance(batch, BatchedEnv | SyncVectorEnv):
            raise InputError(f"env is {shown(env)}, but must be a native or a sync batch.")
        self._batch = batch
        self._cut_returns = cut_returns
        self._resets_itself = batch.autoreset_mode is AutoresetMode.SAME_STEP
        super().__init__(DictInfoToList(env), env.single_observation_space, env.single_action_space)

    def reset(self) -> VecEnvObs:
        observation, self.reset_infos = self._env.reset(seed=self._begin())
        return observation

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, infos = self._env.step(self._actions)
        ended = terminated | truncated
        if ended.any() and not self._resets_itself:
            for index, last in enumerate(iterate(self._env.observation_space, observation)):
                if ended[index]:
                    infos[index] = {"final_obs": last, "final_info": infos[index]}
            observation, _ = self._env.reset(options={"reset_mask": ended})
        for index in np.flatnonzero(ended).tolist():
            infos[index] = {
                **infos[index]["final_info"],
                "terminal_observation": infos[index]["final_obs"],
                "TimeLimit.truncated": not terminated[index],
            }
        self._count(rewards, ended, infos)
        if self._cut_returns:
            ended = ended | [info["boundary"] for info in infos]
        return observation, rewards.astype(np.float32), ended, infos

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        envs = self._batch.envs
        return [envs[index].get_wrapper_attr(attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        for index in self._get_indices(indices):
            self._batch.envs[index].set_wrapper_attr(attr_name, value)

    def get_images(self) -> tuple[Image, ...]:
        return self._env.render()


class SuperSuitVecEnv(_VectorAdapter):
    """SuperSuit's vector environment of a game as a `VecEnv`, with masks and seeds.

    SuperSuit's own `VecEnv` has neither.

    Args:
        env: The result of `pettingzoo_env_to_vec_env_v1` or of `concat_vec_envs_v1`.

    Raises:
        InputError: If `env` is neither.
    """

    def __init__(self, env: VectorEnv | VecEnvWrapper) -> None:
        games = env.venv if isinstance(env, VecEnvWrapper) else env
        if not isinstance(games, VectorEnv) or "autoreset_mode" in games.metadata:
            raise InputError(
                f"env is {shown(env)}, but must come from SuperSuit's "
                "pettingzoo_env_to_vec_env_v1() or concat_vec_envs_v1()."
            )
        super().__init__(games, games.observation_space, games.action_space)

    def reset(self) -> VecEnvObs:
        self._observation, _ = self._env.reset(seed=self._begin()[0])  # game i takes seed + i
        return self._observation

    def step_wait(self) -> VecEnvStepReturn:
        self._observation, rewards, terminated, truncated, infos = self._env.step(self._actions)
        ended = np.logical_or(terminated, truncated)
        self._count(rewards, ended, infos)
        return self._observation, rewards, ended, infos

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        if method_name != "action_masks" or not self.has_attr(method_name):
            raise AttributeError(f"SuperSuit cannot reach the games' {method_name}().")
        masks = self._observation["action_mask"].astype(np.bool_)
        return [masks[index] for index in self._get_indices(indices)]

    def has_attr(self, attr_name: str) -> bool:
        if attr_name == "action_masks":
            return "action_mask" in getattr(self.observation_space, "spaces", ())
        return super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        return [getattr(self._env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"SuperSuit cannot reach the games' {attr_name}.")
