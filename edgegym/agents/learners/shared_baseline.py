"""PPO with a shared baseline, as in POMO: episodes on one instance are each other's baseline.

Where files share a budget, a critic's errors from one instance to the next drown the last few
percent. Within a group there are none, and an instance is drawn only once for all its episodes.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from stable_baselines3.common.logger import Logger
from torch import Tensor

from edgegym.agents.learners.base import MemoryNeed, SetLearner
from edgegym.agents.learners.rollouts import Arrays, play_batch, start_groups
from edgegym.agents.learners.sb3 import ClippedSettings
from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.settings import Whole
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.api import seeded

_MAX_GRADIENT_NORM = 0.5


class SharedBaselineSettings(ClippedSettings):
    group_size: Annotated[Whole, Field(ge=2)] = 8  # episodes on one instance

    @model_validator(mode="after")
    def _groups_are_whole(self) -> Self:
        if self.num_envs % self.group_size:
            raise ValueError(f"ppo.group_size must divide ppo.num_envs, {self.num_envs}")
        return self


class SharedBaseline(SetLearner):
    table = "ppo"
    settings_type = SharedBaselineSettings
    settings: SharedBaselineSettings

    def memory_needs(self) -> Iterator[MemoryNeed]:
        num_envs = self.settings.num_envs
        length = self.task.registered.shortest_episode() if self.task.steps else 1
        keys = f"ppo.num_envs = {num_envs:,}, each with a whole episode,"
        yield MemoryNeed(self.task.stored_bytes(num_envs * length), keys)

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        ppo = self.settings
        network = self.agent.network
        dynamics = self.task.registered.dynamics(ppo.num_envs)
        rng = seeded(self.task.first_env_seed)
        optimiser = torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)
        while self.steps < self.task.steps:
            before_rollout()
            optimiser.param_groups[0]["lr"] = ppo.schedule()(1 - self.steps / self.task.steps)
            start_groups(dynamics, self.task.registered.generator, ppo.group_size, rng)
            rollout, returns = self._play(dynamics)
            advantages = _advantages(returns.reshape(-1, ppo.group_size))
            rollout["advantage"] = advantages[rollout["episode"]]
            count = len(rollout["episode"])
            self.steps += count
            for _ in range(ppo.n_epochs):
                for rows in torch.randperm(count).chunk(max(count // ppo.batch_size, 1)):
                    optimiser.zero_grad()
                    self._loss({key: values[rows] for key, values in rollout.items()}).backward()
                    torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
                    optimiser.step()
            logger.record("rollout/ep_rew_mean", returns.mean())
            logger.dump(self.steps)

    def _play(self, dynamics: SequentialDynamics) -> tuple[dict[str, Tensor], FloatArray]:
        """Finish the episodes, and return their steps and their returns."""
        steps = []

        def choose(observation: Arrays, running: IntArray) -> np.ndarray:
            step = {key: torch.from_numpy(values) for key, values in observation.items()}
            with torch.no_grad():
                probabilities = self.agent.network.logits(step).softmax(dim=1)
            step["action"] = probabilities.multinomial(1)
            step["probability"] = probabilities.gather(1, step["action"])[:, 0]
            step["episode"] = torch.from_numpy(running)
            steps.append(step)
            return step["action"][:, 0].numpy()

        returns = play_batch(dynamics, choose)
        return {key: torch.cat([step[key] for step in steps]) for key in steps[0]}, returns

    def _loss(self, batch: dict[str, Tensor]) -> Tensor:
        ppo = self.settings
        logs = self.agent.network.logits(batch).log_softmax(dim=1)
        ratio = logs.gather(1, batch["action"])[:, 0].exp() / batch["probability"]
        clipped = ratio.clamp(1 - ppo.clip_range, 1 + ppo.clip_range)
        gain = torch.minimum(ratio * batch["advantage"], clipped * batch["advantage"])
        return -(gain - ppo.ent_coef * (logs.exp() * logs).sum(dim=1)).mean()


def _advantages(returns: FloatArray) -> Tensor:
    """Return each episode's advantage, given the returns as (groups, episodes)."""
    advantages = returns - returns.mean(axis=1, keepdims=True)
    # The scale is between each group's own spread, which would inflate ties, and that of all.
    advantages /= np.sqrt((returns.std(axis=1, keepdims=True) + 1e-12) * (advantages.std() + 1e-12))
    return torch.from_numpy(advantages.ravel()).float()
