"""The one place that names the problems and the games.

Each name is found by convention. `edgegym.problems.NAME` has `SCENARIO`, and `edgegym.envs.NAME`
has the classes `<Id>Env` and `<Id>VectorEnv` of its Gymnasium id. A problem also has `SOLVERS` in
`edgegym.oracles.NAME`, and a game has `GAME` in `edgegym.envs.NAME`.
The names `online-NAME` share the modules `online`, whose `scenario` and `solvers` take NAME.
"""

from importlib import import_module
from typing import Any

import gymnasium as gym

from edgegym.common.errors import unknown

PROBLEM_IDS = {
    "leasing": "edgegym/Leasing-v0",
    "association": "edgegym/Association-v0",
    "multicast": "edgegym/MecRouting-v0",
    "cluster": "edgegym/ClusterPlacement-v0",
    "bandwidth": "edgegym/Bandwidth-v0",
    "device": "edgegym/DeviceCaching-v0",
    "station": "edgegym/StationCaching-v0",
    "routing": "edgegym/RequestRouting-v0",
    "online-leasing": "edgegym/OnlineLeasing-v0",
    "online-multicast": "edgegym/OnlineMecRouting-v0",
    "online-cluster": "edgegym/OnlineClusterPlacement-v0",
    "online-device": "edgegym/OnlineDeviceCaching-v0",
    "online-station": "edgegym/OnlineStationCaching-v0",
    "caching": "edgegym/OnlineCaching-v0",
}
# An id without a namespace is a PettingZoo module in `edgegym.envs`.
GAME_IDS = {
    "pricing": "edgegym/Pricing-v0",
    "market": "leasing_game_v0",
    "mec": "mec_devices_v0",
    "d2d": "d2d_sharing_v0",
}
ENV_IDS = PROBLEM_IDS | GAME_IDS
GYMNASIUM_IDS = {name: env_id for name, env_id in ENV_IDS.items() if "/" in env_id}


def register_environments() -> None:
    for name, env_id in GYMNASIUM_IDS.items():
        classes = (
            f"edgegym.envs.{name.partition('-')[0]}:{gym.envs.registration.parse_env_id(env_id)[1]}"
        )
        gym.register(
            env_id,
            entry_point=f"{classes}Env",
            vector_entry_point=f"{classes}VectorEnv",
            # Wrappers would hide `action_masks()`; the environments check their own use.
            order_enforce=False,
            disable_env_checker=True,
        )


def part_of(name: str, layer: str, constant: str) -> Any:
    module, _, static = name.partition("-")
    found = import_module(f"edgegym.{layer}.{module}")
    return getattr(found, constant.lower())(static) if static else getattr(found, constant)


def scenario_of_env(env_id: str) -> str:
    for name, known_id in ENV_IDS.items():
        if env_id.removeprefix("edgegym.envs.") == known_id:
            return name
    raise unknown("environment", env_id, ENV_IDS.values())
