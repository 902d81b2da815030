"""One learner on a batched environment: the set policy on a sweep, else two plain layers."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from edgegym.agents.adapter import BatchedVecEnv
from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.agents.game_agent import GameAgent, RoleShape, policy_settings
from edgegym.agents.policy import SetPolicy
from edgegym.envs.sweep import Sweep
from edgegym.problems.base import Generator
from edgegym.problems.seeds import first_training_seed


class SingleLearner:
    def __init__(self, generator: Generator, config: TrainingConfig) -> None:
        ppo, self._config = config.ppo, config
        env: Any = gym.make_vec(
            config.env, ppo.copies, generator=generator, autoreset_mode="SameStep", **config.options
        )
        adapter = BatchedVecEnv(env, ppo.cut_returns)
        common = {"seed": config.seed, "device": "cpu", **ppo.arguments()}
        self._model: Any
        self.agent: Agent | GameAgent
        if isinstance(env.dynamics, Sweep):
            width = {"width": config.policy.width}
            self._model = MaskablePPO(SetPolicy, adapter, policy_kwargs=width, **common)
            self.agent = Agent(self._model.policy.network, config.env)
        else:
            shape = RoleShape.of(env.single_observation_space, env.single_action_space)
            layers = policy_settings(shape, config.policy)
            self._model = PPO("MlpPolicy", adapter, policy_kwargs=layers, **common)
            sample = [env.reset(seed=first_training_seed(config.seed))[0]]
            sample += [env.reset()[0] for _ in range(256 // ppo.copies)]
            self._model.policy.features_extractor.fit(np.vstack(sample))
            self.agent = GameAgent({"agent": self._model.policy}, {"agent": shape}, config.env)
        adapter.seed(first_training_seed(config.seed))

    @property
    def steps(self) -> int:
        return self._model.num_timesteps

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        self._model.set_logger(logger)
        self._model.learn(self._config.steps, callback=_BeforeRollout(before_rollout))


class _BeforeRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True
