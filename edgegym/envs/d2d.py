"""The sharing game, on device caching. Its public face is `edgegym.envs.d2d_sharing_v0`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import unknown
from edgegym.envs.device.dynamics import DeviceDynamics
from edgegym.envs.device.kernel import LocalDeviceFeatures
from edgegym.envs.dynamics import Step
from edgegym.envs.sequential import Observation
from edgegym.envs.team import TeamEnv, central_solvers

_REWARDS = ("team", "selfish")


class SharingEnv(TeamEnv):
    metadata = {"name": "d2d_sharing_v0", "render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    dynamics_type = DeviceDynamics
    dynamics: DeviceDynamics
    default_preset = "d2d"
    choices = 1
    action_words = "0 to store the file, or 1 to pass"
    columns = LocalDeviceFeatures.names
    budgets = 1

    def __init__(
        self, preset: str | None = None, *, reward: str = "team", **arguments: Any
    ) -> None:
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)
        super().__init__(preset, **arguments)
        self._selfish = reward == "selfish"

    def _budgets_left(self) -> FloatArray:
        return self.dynamics.budgets_left(0)

    def _play(self, moves: list[int]) -> tuple[Step[Observation], Sequence[float]]:
        if not self._selfish:
            return super()._play(moves)
        held = np.zeros(len(self.agents))
        held[moves] = 1
        served = held + (1 - held) * (held @ self.dynamics.instance(0).serves)
        rewards = (served * self.dynamics.current_traffic(0)).tolist()
        step, _ = super()._play(moves)
        return step, rewards


SOLVERS = central_solvers("device", "greedy", "mpc")
