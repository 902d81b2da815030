"""Stable-Baselines3's own networks, which flatten an observation and so fit one size of it."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3 import DQN, PPO, SAC

from edgegym.agents.agent import one_thread
from edgegym.agents.config import TrainingConfig
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.common.errors import InputError

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "sac": SAC}


class PlainAgent(TrainedAgent):
    def __init__(self, policy: Any, env_id: str, slots: int) -> None:
        self.network, self.env_id, self.slots = policy, env_id, slots

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3. It sees the mask, but is not bound by it."""
        try:
            with one_thread():
                return self.network.predict(observation, state, episode_start, deterministic)
        except ValueError as error:
            raise InputError(
                f"this agent fits only the spaces that it trained on. {error}"
            ) from None


def policy_name(observations: spaces.Space[Any]) -> str:
    return "MultiInputPolicy" if isinstance(observations, spaces.Dict) else "MlpPolicy"


def layers(config: TrainingConfig) -> dict[str, Any]:
    return {"net_arch": [config.policy.width] * 2}


def blank_agent(config: TrainingConfig, env_spaces: tuple[Any, Any], slots: int) -> PlainAgent:
    policy = ALGORITHMS[str(config.algorithm)].policy_aliases[policy_name(env_spaces[0])]
    return PlainAgent(policy(*env_spaces, lambda _: 0.0, **layers(config)), config.env, slots)
