"""One episode at a time, as a Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from edgegym.envs.arguments import check_options
from edgegym.envs.base import BaseEnv, EnvObservation, EpisodeAccess, Info, MaskAccess, spaces_of
from edgegym.envs.pool import Pool
from edgegym.envs.views.choosing import make_dynamics, options_of
from edgegym.problems.base import Generator


class SingleEnv(BaseEnv, EpisodeAccess, gym.Env[EnvObservation, object]):
    """A batch of one.

    Args:
        pool: How many instances to keep and play in turn, which makes `reset` cheaper. By default
            each episode draws its own. A `reset` with a seed empties the pool.
        reuse: How often each instance of the pool is played before a new one replaces it; 64 by
            default.
        **arguments: Those of `BaseEnv`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}  # noqa: RUF012

    def __init__(
        self,
        preset: str | None = None,
        *,
        pool: int | None = None,
        reuse: int | None = None,
        **arguments: Any,
    ) -> None:
        self._pool = Pool(pool, reuse)
        super().__init__(preset, **arguments)

    def _option_names(self) -> tuple[str, ...]:
        return options_of(self.dynamics_type)

    def _build(self, generator: Generator, options: Mapping[str, object]) -> None:
        self.generator = generator
        self.dynamics = make_dynamics(self.dynamics_type, 1, generator, options)
        self.observation_space, self.action_space = spaces_of(self.dynamics)
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[EnvObservation, Info]:
        """Start an episode on a drawn instance, or on `options["instance"]`."""
        super().reset(seed=self._seed_for(seed))
        dynamics = self.dynamics
        given = check_options(options, "instance").get("instance")
        if seed is not None:
            self._pool.clear()
        if given is None:
            self._pool.start(dynamics, [0], [self])
        else:
            instance = dynamics.generator_for(given, {}).draw(self.np_random)
            dynamics.start(0, instance, self.np_random)
        dynamics.moves += 1
        self._running = True
        info: Info = {"reward_scale": float(dynamics.reward_scale[0])}
        return dynamics.row(dynamics.observe(), 0), info

    def step(self, action: object) -> tuple[EnvObservation, float, bool, bool, Info]:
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


class SequentialEnv(SingleEnv, MaskAccess):
    """A single environment with discrete actions and their masks."""
