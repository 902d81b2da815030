"""The one place that names the problems.

A problem called `name` is found by convention: `PROBLEM` in `edgegym.problems.name`, `SOLVERS` in
`edgegym.oracles.name`, and `<Id>Env` and `<Id>VectorEnv` in `edgegym.envs.name`.
"""

import gymnasium as gym

from edgegym.common.errors import unknown

ENV_IDS = {"leasing": "edgegym/Leasing-v0"}


def register_environments() -> None:
    for problem, env_id in ENV_IDS.items():
        classes = f"edgegym.envs.{problem}:{gym.envs.registration.parse_env_id(env_id)[1]}"
        gym.register(
            env_id,
            entry_point=f"{classes}Env",
            vector_entry_point=f"{classes}VectorEnv",
            # Wrappers would hide `action_masks()`; the environments check their own use.
            order_enforce=False,
            disable_env_checker=True,
        )


def problem_of_env(env_id: str) -> str:
    for problem, known_id in ENV_IDS.items():
        if env_id == known_id:
            return problem
    raise unknown("environment", env_id, ENV_IDS.values())
