"""Environments as Tianshou's collector and its masked policies need them."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation

from edgegym.envs.adapters.infos import fixed_infos


def for_tianshou(env: gym.Env[object, object]) -> gym.Env[object, object]:
    """Return the environment with `fixed_infos`, and with its mask where Tianshou looks for it.

    An observation with a mask becomes `{"obs": ..., "mask": ...}`, where `obs` is the rest of it as
    one vector. Any other observation stays as it is.
    """
    space = env.observation_space
    if not isinstance(space, spaces.Dict) or "action_mask" not in space.spaces:
        return fixed_infos(env)
    features = spaces.Dict({key: part for key, part in space.items() if key != "action_mask"})

    def with_mask(observation: object) -> object:
        assert isinstance(observation, dict)
        mask = observation["action_mask"].astype(np.bool_)
        return {"obs": spaces.flatten(features, observation), "mask": mask}

    masked = spaces.Dict(obs=spaces.flatten_space(features), mask=space["action_mask"])
    return TransformObservation(fixed_infos(env), with_mask, masked)
