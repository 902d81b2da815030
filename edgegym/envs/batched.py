"""Many episodes of a sweep in one call of its kernel, as a Gymnasium vector environment."""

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
from edgegym.envs.single import SweepEnv
from edgegym.envs.sweep import WAIT, Observation, Sweep
from edgegym.problems.base import Generator

MAX_COPIES = 65_536


class SweepVectorEnv(VectorEnv[Observation, Any, Any]):
    """Steps as `SyncVectorEnv` over single environments would: copy i takes `seed + i`."""

    metadata = {**SweepEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    sweep_type: ClassVar[type[Sweep]]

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
        self._generator = choose_generator(self.sweep_type, preset, instance, generator, settings)
        self.sweep = self.sweep_type(num_envs, self._generator.max_candidates)
        self.single_observation_space, self.single_action_space = self.sweep.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._rngs = [np_random()[0] for _ in range(num_envs)]
        self._masks = np.zeros((num_envs, self.sweep.slots + 1), dtype=np.bool_)
        self._finished = np.zeros(num_envs, dtype=np.bool_)

    @property
    def instances(self) -> list[Any]:
        """The instance of each copy's current episode."""
        return list(self.sweep.instances)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        chosen = check_options(options, "reset_mask").get("reset_mask", np.ones(self.num_envs))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else seed
        if not len(seeds) == len(chosen) == self.num_envs:
            raise InputError(f"seed and reset_mask need {self.num_envs} entries, one a copy.")
        if not all(chosen):
            self._require_reset()
        copies, infos = np.flatnonzero(chosen), dict[str, Any]()
        for copy in copies.tolist():
            if seeds[copy] is not None:
                self._rngs[copy] = np_random(seeds[copy])[0]
        self._restart(copies, infos)
        return self._observe(), infos

    def step(
        self, actions: Any
    ) -> tuple[Observation, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        self._require_reset()
        actions, infos = self._checked(actions), dict[str, Any]()
        restarting = self._finished.copy()
        if restarting.any():
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    "Reset finished copies with options={'reset_mask': ...}"
                )
            self._restart(np.flatnonzero(restarting), infos)
            actions[restarting] = WAIT

        observation, rewards, finished, boundary = self.sweep.step(actions)
        self._finished[:] = finished
        self._masks[:] = observation["action_mask"]
        infos |= {"boundary": boundary, "_boundary": ~restarting}
        for copy in np.flatnonzero(finished).tolist():
            info = self.sweep.final_info(copy)
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                last = {key: batch[copy] for key, batch in observation.items()}
                info = {"final_obs": last, "final_info": {"boundary": True, **info}}
            self._add_info(infos, info, copy)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and finished.any():
            self._restart(np.flatnonzero(finished), infos)
            observation = self._observe()
        return observation, rewards, finished, np.zeros(self.num_envs, dtype=np.bool_), infos

    def action_masks(self) -> BoolArray:
        return self._masks.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._require_reset()
        return tuple(self.sweep.draw(copy) for copy in range(self.num_envs))

    def _require_reset(self) -> None:
        if self.sweep.instances[-1] is None:
            raise gym.error.ResetNeeded("Call reset() first.")

    def _checked(self, actions: Any) -> IntArray:
        array = np.asarray(actions)
        well_formed = array.shape == (self.num_envs,) and array.dtype.kind in "iu"
        if well_formed and array.min() >= 0 and array.max() <= self.sweep.slots:
            return array.astype(np.int64)
        raise InputError(
            f"the actions are {shown(actions)}, but must be {self.num_envs} whole numbers from 0 "
            f"to {self.sweep.slots}."
        )

    def _restart(self, copies: IntArray, infos: dict[str, Any]) -> None:
        for copy in copies.tolist():
            self.sweep.start(copy, self._generator.draw(self._rngs[copy]))
            self._finished[copy] = False
            self._add_info(infos, {"reward_scale": float(self.sweep.reward_scale[copy])}, copy)

    def _observe(self) -> Observation:
        observation = self.sweep.step(np.full(self.num_envs, WAIT)).observation
        self._masks[:] = observation["action_mask"]
        return observation
