"""Many episodes in one call of their kernel, as a Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.arguments import check_options, check_render_mode, choose_generator
from edgegym.envs.dynamics import WAIT, Dynamics
from edgegym.envs.sequential import SequentialDynamics
from edgegym.envs.single import SingleEnv
from edgegym.problems.base import Generator

MAX_COPIES = 65_536


class BatchedEnv(VectorEnv[Any, Any, Any]):
    """Steps as `SyncVectorEnv` over single environments would: copy i takes `seed + i`."""

    metadata = {**SingleEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    dynamics_type: ClassVar[type[Dynamics]]

    def __init__(
        self,
        num_envs: int = 1,
        preset: str | None = None,
        *,
        instance: Any = None,
        generator: Generator | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or not 1 <= num_envs <= MAX_COPIES:
            raise InputError(f"num_envs is {shown(num_envs)}, but must be 1 to {MAX_COPIES:,}.")
        self.num_envs = num_envs
        self.render_mode = check_render_mode(render_mode)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        own = {key: settings.pop(key) for key in self.dynamics_type.options if key in settings}
        self._generator = choose_generator(
            self.dynamics_type, preset, instance, generator, settings
        )
        self.dynamics = self.dynamics_type(num_envs, self._generator, **own)
        self.single_observation_space, self.single_action_space = self.dynamics.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._rngs = [np_random()[0] for _ in range(num_envs)]
        self._finished = np.zeros(num_envs, dtype=np.bool_)

    @property
    def instances(self) -> list[Any]:
        """The instance of each copy's current episode."""
        return list(self.dynamics.instances)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        chosen = check_options(options, "reset_mask").get("reset_mask", np.ones(self.num_envs))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else seed
        if not len(seeds) == len(chosen) == self.num_envs:
            raise InputError(f"seed and reset_mask need {self.num_envs} entries, one a copy.")
        if not all(chosen):
            self._require_reset()
        indices, infos = np.flatnonzero(chosen), dict[str, Any]()
        for copy in indices.tolist():
            if seeds[copy] is not None:
                self._rngs[copy] = np_random(seeds[copy])[0]
        self._restart(indices, infos)
        self.dynamics.moves += 1
        return self.dynamics.observe(), infos

    def step(self, actions: Any) -> tuple[Any, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        self._require_reset()
        actions, infos = self.dynamics.checked(actions), dict[str, Any]()
        restarting = self._finished.copy()
        if restarting.any():
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    "Reset finished copies with options={'reset_mask': ...}"
                )
            self._restart(np.flatnonzero(restarting), infos)
            actions[restarting] = WAIT

        observation, rewards, finished, boundary = self.dynamics.step(actions)
        self.dynamics.moves += 1
        self._finished[:] = finished
        infos |= {"boundary": boundary, "_boundary": ~restarting}
        reporting = ~restarting if self.dynamics.reports_steps else finished
        for copy in np.flatnonzero(reporting).tolist():
            info = self.dynamics.step_info(copy)
            if finished[copy]:
                info |= self.dynamics.final_info(copy)
            if finished[copy] and self.autoreset_mode is AutoresetMode.SAME_STEP:
                last = self.dynamics.row(observation, copy)
                info = {"final_obs": last, "final_info": {"boundary": True, **info}}
            self._add_info(infos, info, copy)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and finished.any():
            self._restart(np.flatnonzero(finished), infos)
            observation = self.dynamics.observe()
        return observation, rewards, finished, np.zeros(self.num_envs, dtype=np.bool_), infos

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._require_reset()
        return tuple(self.dynamics.draw(copy) for copy in range(self.num_envs))

    def _require_reset(self) -> None:
        if self.dynamics.instances[-1] is None:
            raise gym.error.ResetNeeded("Call reset() first.")

    def _restart(self, indices: IntArray, infos: dict[str, Any]) -> None:
        for copy in indices.tolist():
            rng = self._rngs[copy]
            self.dynamics.start(copy, self._generator.draw(rng), rng)
            self._finished[copy] = False
            self._add_info(infos, {"reward_scale": float(self.dynamics.reward_scale[copy])}, copy)


class SequentialVectorEnv(BatchedEnv):
    dynamics: SequentialDynamics

    def action_masks(self) -> BoolArray:
        return self.dynamics.masks.copy()
