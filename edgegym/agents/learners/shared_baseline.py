"""PPO with a shared baseline, as in POMO: episodes on one instance are each other's baseline.

Where files share a budget, a critic's errors from one instance to the next drown the last few
percent. Within a group there are none, and an instance is drawn only once for all its episodes.
Where files are independent, a group plays one file, so that no other file blurs its credit.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Literal, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from stable_baselines3.common.logger import Logger
from torch import Tensor

from edgegym.agents.learners.base import MemoryNeed, SetLearner
from edgegym.agents.learners.rollouts import start_groups
from edgegym.agents.learners.sb3 import ClippedSettings
from edgegym.agents.learners.soap import Soap
from edgegym.agents.policies.lockstep import Arrays, play_batch
from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.settings import Whole
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.api import seeded

_MAX_GRADIENT_NORM = 0.5
_TIE = 1e-9  # returns this close differ only by rounding


class SharedBaselineSettings(ClippedSettings):
    group_size: Annotated[Whole, Field(ge=2)] = 8  # episodes on one instance, or on one part of it
    optimizer: Literal["adam", "soap"] = "adam"

    @model_validator(mode="after")
    def _groups_are_whole(self) -> Self:
        if self.num_envs % self.group_size:
            raise ValueError(f"ppo.group_size must divide ppo.num_envs, {self.num_envs}")
        return self


class SharedBaseline(SetLearner):
    table = "ppo"
    settings_type = SharedBaselineSettings
    settings: SharedBaselineSettings
    uses_device = True

    def memory_needs(self) -> Iterator[MemoryNeed]:
        num_envs = self.settings.num_envs
        length = self._shortest_play() if self.task.steps else 1
        keys = f"ppo.num_envs = {num_envs:,}, each with a whole episode,"
        yield MemoryNeed(self.task.stored_bytes(num_envs * length), keys)

    def _shortest_play(self) -> int:
        envs = self.task.registered
        parts = envs.dynamics(1).most_parts(envs.generator.draw(seeded(0)))
        return max(envs.shortest_episode() // parts, 1)

    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        ppo = self.settings
        envs = self.task.registered
        dynamics = envs.dynamics(ppo.num_envs)
        rng = seeded(self.task.first_env_seed)
        optimiser = self._optimiser()
        while self.steps < self.task.steps:
            before_rollout()
            optimiser.param_groups[0]["lr"] = ppo.schedule()(1 - self.steps / self.task.steps)
            plays_part = start_groups(dynamics, envs.generator, ppo.group_size, rng)
            rollout, returns = self._play(dynamics)
            self.steps += len(rollout["episode"])
            returns = returns.reshape(-1, ppo.group_size)
            rollout["advantage"] = _advantages(returns)[rollout["episode"]]
            # Most files are soon played alike by their whole group, and then teach nothing.
            teaches = ~plays_part | (np.ptp(returns, axis=1) > _TIE)
            kept = torch.from_numpy(teaches)[rollout["episode"] // ppo.group_size]
            if kept.any():
                self._update(optimiser, rollout, kept.nonzero()[:, 0])
            logger.record("rollout/ep_rew_mean", returns.mean())
            logger.dump(self.steps)

    def _optimiser(self) -> torch.optim.Optimizer:
        parameters = self.agent.network.parameters()
        if self.settings.optimizer == "soap":
            return Soap(parameters)
        return torch.optim.Adam(parameters, eps=1e-5, fused=True)

    def _play(self, dynamics: SequentialDynamics) -> tuple[dict[str, Tensor], FloatArray]:
        """Finish the episodes, and return their steps, on the CPU, and their returns."""
        steps = []

        def choose(observation: Arrays, running: IntArray) -> np.ndarray:
            step = {key: torch.from_numpy(values) for key, values in observation.items()}
            with torch.no_grad():
                logits = self.agent.network.logits(self._on_device(step))
            probabilities = logits.softmax(dim=1).cpu()
            step["action"] = probabilities.multinomial(1)
            step["probability"] = probabilities.gather(1, step["action"])[:, 0]
            step["episode"] = torch.from_numpy(running)
            steps.append(step)
            return step["action"][:, 0].numpy()

        returns = play_batch(dynamics, choose)
        return {key: torch.cat([step[key] for step in steps]) for key in steps[0]}, returns

    def _update(
        self, optimiser: torch.optim.Optimizer, rollout: dict[str, Tensor], kept: Tensor
    ) -> None:
        ppo = self.settings
        for _ in range(ppo.n_epochs):
            for rows in kept[torch.randperm(len(kept))].chunk(max(len(kept) // ppo.batch_size, 1)):
                batch = {key: values.index_select(0, rows) for key, values in rollout.items()}
                optimiser.zero_grad()
                self._loss(self._on_device(batch)).backward()
                torch.nn.utils.clip_grad_norm_(self.agent.network.parameters(), _MAX_GRADIENT_NORM)
                optimiser.step()

    def _on_device(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return {key: values.to(self.task.device) for key, values in batch.items()}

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
