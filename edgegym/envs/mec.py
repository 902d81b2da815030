"""The devices' game, on the routing sweep. Its public face is `edgegym.envs.mec_devices_v0`."""

from edgegym.common.arrays import FloatArray
from edgegym.envs.multicast.sweep import RoutingSweep
from edgegym.envs.team import TeamEnv, team_game
from edgegym.problems.multicast.generator import CHOICES


class DevicesEnv(TeamEnv):
    metadata = {"name": "mec_devices_v0", "render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    sweep_type, default_preset = RoutingSweep, "mec"
    choices, action_words = CHOICES, "0 to 3, for the routes 1 to 4"
    # The others' tastes reach a device only as what its own routes would save on the air.
    columns, budgets = RoutingSweep.candidate_features[2:], 2

    def _budgets_left(self) -> FloatArray:
        return self._sweep.budgets_left(0)


GAME = team_game(DevicesEnv, "greedy", "inputs-first")
