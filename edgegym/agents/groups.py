"""PPO without a critic: several episodes on one instance are each other's baseline.

Where files share a budget, a critic's errors from one instance to the next drown the last few
percent. Within a group there are none, and an instance is drawn only once for all its episodes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.agents.network import SetNetwork
from edgegym.agents.rollouts import play_batch
from edgegym.common.arrays import IntArray
from edgegym.envs.dynamics import dynamics_of
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.registry import entry_of_env


class GroupLearner:
    def __init__(self, generator: Generator, config: TrainingConfig, first_seed: int) -> None:
        torch.manual_seed(config.seed)
        self._generator, self._config = generator, config
        sweep_type: Any = dynamics_of(entry_of_env(config.env))
        self.dynamics = sweep_type(config.ppo.copies, generator, **config.environment_options)
        self._rng = seeded(first_seed)
        features = len(self.dynamics.candidate_features), len(self.dynamics.context_features)
        self.agent = Agent(SetNetwork(*features, config.policy.width), config.env)
        self.steps = 0

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        ppo, network = self._config.ppo, self.agent.network
        optimiser = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)
        while self.steps < self._config.steps:
            before_rollout()
            rate = ppo.arguments()["learning_rate"](1 - self.steps / self._config.steps)
            optimiser.param_groups[0]["lr"] = rate
            rollout, returns = self._play()
            advantages = returns - returns.mean(axis=1, keepdims=True)
            # Between each group's own spread, which would inflate ties, and none.
            advantages /= np.sqrt(
                (returns.std(axis=1, keepdims=True) + 1e-12) * (advantages.std() + 1e-12)
            )
            rollout["advantage"] = torch.from_numpy(advantages.ravel()).float()[rollout["copy"]]
            self.steps += (count := len(rollout["copy"]))
            for _ in range(ppo.n_epochs):
                for rows in torch.randperm(count).chunk(max(count // ppo.batch_size, 1)):
                    optimiser.zero_grad()
                    self._loss({key: values[rows] for key, values in rollout.items()}).backward()
                    torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
                    optimiser.step()
            logger.record("rollout/ep_rew_mean", returns.mean())
            logger.dump(self.steps)

    def _play(self) -> tuple[dict[str, Tensor], np.ndarray]:
        """An episode in each copy: the steps, and the returns as (groups, episodes)."""
        sweep, ppo = self.dynamics, self._config.ppo
        for first in range(0, ppo.copies, ppo.group):
            instance = self._generator.draw(self._rng)
            for copy in range(first, first + ppo.group):
                sweep.start(copy, instance, self._rng)
        steps = []

        def choose(observation: Any, running: IntArray) -> Any:
            seen = {key: torch.from_numpy(values) for key, values in observation.items()}
            with torch.no_grad():
                chances = self.agent.network.logits(seen).softmax(dim=1)
            chosen = chances.multinomial(1)
            taken = {"action": chosen, "chance": chances.gather(1, chosen)[:, 0]}
            steps.append(seen | taken | {"copy": torch.from_numpy(running)})
            return chosen[:, 0].numpy()

        returns = play_batch(sweep, choose)
        rollout = {key: torch.cat([step[key] for step in steps]) for key in steps[0]}
        return rollout, returns.reshape(-1, ppo.group)

    def _loss(self, batch: dict[str, Tensor]) -> Tensor:
        ppo, logs = self._config.ppo, self.agent.network.logits(batch).log_softmax(dim=1)
        ratio = logs.gather(1, batch["action"])[:, 0].exp() / batch["chance"]
        clipped = ratio.clamp(1 - ppo.clip_range, 1 + ppo.clip_range)
        gain = torch.minimum(ratio * batch["advantage"], clipped * batch["advantage"])
        return -(gain - ppo.ent_coef * (logs.exp() * logs).sum(dim=1)).mean()
