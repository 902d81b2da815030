"""One Stable-Baselines3 learner on a batched environment."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from edgegym.agents import plain
from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.agents.game_agent import GameAgent, RoleShape, policy_settings
from edgegym.agents.policy import SetPolicy
from edgegym.envs.adapters.sb3 import BatchedVecEnv
from edgegym.problems.base import Generator


class SingleLearner:
    def __init__(self, generator: Generator, config: TrainingConfig, first_seed: int) -> None:
        self._goal, algorithm = config.steps, config.algorithm
        own = config.off_policy if config.is_off_policy else config.ppo
        options: dict[str, Any] = {"generator": generator, "autoreset_mode": "SameStep"}
        options |= config.environment_options
        env: Any = gym.make_vec(config.env, own.copies, **options)
        adapter, self.dynamics = BatchedVecEnv(env, own.cut_returns), env.dynamics
        common = {"seed": config.seed, "device": "cpu", **own.arguments()}
        self._model: Any
        self.agent: Any
        if config.is_plain:
            name, layers = plain.policy_name(env.single_observation_space), plain.layers(config)
            self._model = plain.ALGORITHMS[str(algorithm)](
                name, adapter, policy_kwargs=layers, **common
            )
            self.agent = plain.PlainAgent(self._model.policy, config.env, generator.max_candidates)
        elif algorithm == "maskable-ppo":
            width = {"width": config.policy.width}
            self._model = MaskablePPO(SetPolicy, adapter, policy_kwargs=width, **common)
            self.agent = Agent(self._model.policy.network, config.env)
        else:
            shape = RoleShape.of(env.single_observation_space, env.single_action_space)
            layers = policy_settings(shape, config.policy)
            self._model = PPO("MlpPolicy", adapter, policy_kwargs=layers, **common)
            sample = [env.reset(seed=first_seed)[0]]
            sample += [env.reset()[0] for _ in range(256 // own.copies)]
            self._model.policy.features_extractor.fit(np.vstack(sample))
            self.agent = GameAgent({"agent": self._model.policy}, {"agent": shape}, config.env)
        adapter.seed(first_seed)

    @property
    def steps(self) -> int:
        return self._model.num_timesteps

    @steps.setter
    def steps(self, steps: int) -> None:
        self._model.num_timesteps = steps

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        self._model.set_logger(logger)
        callback = _BeforeRollout(before_rollout)
        self._model.learn(max(self._goal - self.steps, 0), callback, reset_num_timesteps=False)


class _BeforeRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True
