"""The one place that names the problems and the games.

Each name is found by convention. `edgegym.problems.NAME` has `SCENARIO`, and `edgegym.envs.NAME`
has the classes `<Id>Env` and `<Id>VectorEnv` of its Gymnasium id. A problem also has `SOLVERS` in
`edgegym.oracles.NAME`, and a game has `GAME` in `edgegym.envs.NAME`.
"""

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
        classes = f"edgegym.envs.{name}:{gym.envs.registration.parse_env_id(env_id)[1]}"
        gym.register(
            env_id,
            entry_point=f"{classes}Env",
            vector_entry_point=f"{classes}VectorEnv",
            # Wrappers would hide `action_masks()`; the environments check their own use.
            order_enforce=False,
            disable_env_checker=True,
        )


def scenario_of_env(env_id: str) -> str:
    for name, known_id in ENV_IDS.items():
        if env_id.removeprefix("edgegym.envs.") == known_id:
            return name
    raise unknown("environment", env_id, ENV_IDS.values())
