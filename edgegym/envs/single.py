"""One episode of a sweep at a time, as a Gymnasium environment."""

import operator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from edgegym.common.arrays import BoolArray
from edgegym.common.errors import InputError, shown
from edgegym.envs.arguments import check_options, check_render_mode, choose_generator, instance_for
from edgegym.envs.sweep import WAIT, Observation, Step, Sweep
from edgegym.problems.base import Generator


class SweepEnv(gym.Env[Observation, Any]):
    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}  # noqa: RUF012
    sweep_type: ClassVar[type[Sweep]]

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
        self._generator = choose_generator(self.sweep_type, preset, instance, generator, settings)
        self.sweep = self.sweep_type(1, self._generator.max_candidates)
        self.observation_space, self.action_space = self.sweep.spaces()
        self._action = np.zeros(1, dtype=np.int64)
        self._mask = np.zeros(self.sweep.slots + 1, dtype=np.bool_)
        self._running = False

    @property
    def instance(self) -> Any:
        """The instance of the current episode, for those who bring their own encoder."""
        if self.sweep.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self.sweep.instances[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        given = check_options(options, "instance").get("instance")
        if given is None:
            self.sweep.start(0, self._generator.draw(self.np_random))
        else:
            self.sweep.start(0, instance_for(self.sweep_type, given))
        self._running = True
        return self._advance(WAIT)[0], {"reward_scale": float(self.sweep.reward_scale[0])}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index <= self.sweep.slots:
            raise InputError(
                f"the action is {shown(action)}, but must be a whole number from 0 to "
                f"{self.sweep.slots}."
            )
        observation, step = self._advance(index)
        info: dict[str, Any] = {"boundary": step.boundary.item()}
        if step.finished.item():
            self._running = False
            info |= self.sweep.final_info(0)
        return observation, step.reward.item(), not self._running, False, info

    def action_masks(self) -> BoolArray:
        return self._mask.copy()

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs render_mode='rgb_array' in gym.make().")
            return None
        if self.sweep.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() before render().")
        return self.sweep.draw(0)

    def _advance(self, action: int) -> tuple[Observation, Step]:
        self._action[0] = action
        step = self.sweep.step(self._action)
        observation = {key: batch[0] for key, batch in step.observation.items()}
        self._mask[:] = observation["action_mask"]
        return observation, step
