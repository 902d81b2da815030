"""The sharing game, on the device sweep. Its public face is `edgegym.envs.d2d_sharing_v0`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import unknown
from edgegym.envs.device.dynamics import DeviceDynamics
from edgegym.envs.team import TeamEnv, central_solvers

_REWARDS = ("team", "selfish")


class SharingEnv(TeamEnv):
    metadata = {"name": "d2d_sharing_v0", "render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    dynamics_type = DeviceDynamics
    dynamics: DeviceDynamics
    default_preset = "d2d"
    choices, action_words = 1, "0 to store the file, or 1 to pass"
    columns, budgets = DeviceDynamics.candidate_features[:6], 1

    def __init__(
        self, preset: str | None = None, *, reward: str = "team", **arguments: Any
    ) -> None:
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)
        super().__init__(preset, **arguments)
        self._selfish = reward == "selfish"

    def _budgets_left(self) -> FloatArray:
        return self.dynamics.room_left(0)[:, None]

    def _play(self, moves: list[int]) -> tuple[Any, Sequence[float]]:
        if not self._selfish:
            return super()._play(moves)
        instance, held = self.dynamics.instances[0], np.zeros(len(self.agents))
        held[moves] = 1
        served = held + (1 - held) * (held @ instance.serves)
        rewards = (served * self.dynamics.current_traffic(0)).tolist()
        return super()._play(moves)[0], rewards


SOLVERS = central_solvers("device", "greedy", "mpc")
