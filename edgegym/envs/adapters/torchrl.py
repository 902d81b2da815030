"""The games as TorchRL environments. Gymnasium ids need no adapter: `GymEnv(id)` takes them."""

from typing import Any

from pettingzoo import AECEnv, ParallelEnv
from torchrl.envs import PettingZooWrapper

from edgegym.envs.adapters.infos import fixed_infos
from edgegym.envs.policies import role_of


def for_torchrl(game: AECEnv | ParallelEnv, **options: Any) -> PettingZooWrapper:
    """Return TorchRL's `PettingZooWrapper` of a game in either form, with `fixed_infos`.

    In the parallel form each role is a group: "mno", "cp" or, as TorchRL reserves the name
    "device", "devices". In turns each agent is its own group.

    Args:
        game: From `env()`, `raw_env()` or `parallel_env()` of a game's module.
        **options: Those of `PettingZooWrapper`, such as `seed`, `return_state` or `group_map`.
    """
    if isinstance(game, ParallelEnv):
        groups: dict[str, list[str]] = {}
        for agent in game.possible_agents:
            role = role_of(agent)
            groups.setdefault("devices" if role == "device" else role, []).append(agent)
        options.setdefault("group_map", groups)
    else:
        options.setdefault("use_mask", True)  # of the agent whose turn it is
    return PettingZooWrapper(fixed_infos(game), **options)
