"""MaskablePPO with the set policy, on a batched sweep."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from edgegym.agents.adapter import BatchedVecEnv
from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.agents.policy import SetPolicy
from edgegym.problems.base import Generator
from edgegym.problems.seeds import first_training_seed


class SetPPO:
    def __init__(self, generator: Generator, config: TrainingConfig) -> None:
        ppo, self._goal = config.ppo, config.steps
        env: Any = gym.make_vec(
            config.env, ppo.copies, generator=generator, autoreset_mode="SameStep"
        )
        adapter = BatchedVecEnv(env, ppo.cut_returns)
        model: Any = MaskablePPO(
            SetPolicy,
            adapter,
            policy_kwargs={"width": config.policy.width},
            seed=config.seed,
            device="cpu",
            **ppo.arguments(),
        )
        adapter.seed(first_training_seed(config.seed))
        self._model = model
        self.agent = Agent(model.policy.network, config.env)

    @property
    def steps(self) -> int:
        return self._model.num_timesteps

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        self._model.set_logger(logger)
        self._model.learn(self._goal, callback=_BeforeRollout(before_rollout))


class _BeforeRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_rollout_start(self) -> None:
        self._call()

    def _on_step(self) -> bool:
        return True
