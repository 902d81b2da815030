"""One episode at a time, as a Gymnasium environment."""

from typing import Any, ClassVar

import gymnasium as gym

from edgegym.common.arrays import BoolArray
from edgegym.envs.arguments import check_options, check_render_mode, choose_generator
from edgegym.envs.dynamics import Dynamics
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.base import Generator


class SingleEnv(gym.Env[Any, Any]):
    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}  # noqa: RUF012
    dynamics_type: ClassVar[type[Dynamics]]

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
        own = {key: settings.pop(key) for key in self.dynamics_type.options if key in settings}
        self.generator = choose_generator(self.dynamics_type, preset, instance, generator, settings)
        self.dynamics = self.dynamics_type(1, self.generator, **own)
        self.observation_space, self.action_space = self.dynamics.spaces()
        self._running = False

    @property
    def instance(self) -> Any:
        """The instance of the current episode, for those who bring their own encoder."""
        if self.dynamics.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() first.")
        return self.dynamics.instances[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        dynamics, given = self.dynamics, check_options(options, "instance").get("instance")
        generator = self.generator if given is None else dynamics.generator_for(given, {})
        dynamics.start(0, generator.draw(self.np_random), self.np_random)
        dynamics.moves += 1
        self._running = True
        info = {"reward_scale": float(dynamics.reward_scale[0])}
        return dynamics.row(dynamics.observe(), 0), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        dynamics = self.dynamics
        step = dynamics.step(dynamics.checked_one(action))
        dynamics.moves += 1
        info = dynamics.step_info(0)
        info["boundary"] = step.boundary.item()
        if step.finished.item():
            self._running = False
            info |= dynamics.final_info(0)
        return dynamics.row(step.observation, 0), step.reward.item(), not self._running, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs render_mode='rgb_array' in gym.make().")
            return None
        if self.dynamics.instances[0] is None:
            raise gym.error.ResetNeeded("Call reset() before render().")
        return self.dynamics.draw(0)


class SequentialEnv(SingleEnv):
    dynamics: SequentialDynamics

    def action_masks(self) -> BoolArray:
        return self.dynamics.masks[0].copy()
