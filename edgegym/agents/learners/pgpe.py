"""Policy gradients with parameter-based exploration (PGPE; Sehnke et al., 2010), under scores.

An episode makes tens of thousands of choices for one return, and noise on each would drown it. So
the noise is on the few hundred weights, and lasts an episode. The baseline is shared: a group of
such episodes plays one instance, in mirrored pairs, and only their ranks count.
"""

from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from scipy.stats import rankdata
from stable_baselines3.common.logger import Logger
from torch import Tensor
from torch.func import functional_call

from edgegym.agents.learners.base import Count, Learner, MemoryNeed, Positive
from edgegym.agents.learners.environments import Environments, RegisteredEnvs
from edgegym.agents.policies.graph.agents import ScoresAgent
from edgegym.agents.policies.graph.reading import Tables
from edgegym.agents.policies.graph.scoring import ScoresNetwork
from edgegym.common.arrays import FloatArray
from edgegym.common.settings import Settings, Whole
from edgegym.envs.dynamics import dynamics_of
from edgegym.envs.views.columns import GraphContext, columns
from edgegym.envs.views.neighbours import neighbours_of
from edgegym.envs.views.revision import Revision
from edgegym.envs.views.table import AnyTable
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.envs.views.view import ROUNDS
from edgegym.problems.api import seeded

_LAST_NOISE = 0.4  # of the first
_LAST_RATE = 0.03
_MOST_ROUNDS = 32  # by default


class PGPESettings(Settings):
    group_size: Annotated[Whole, Field(ge=2, le=4096, multiple_of=2)] = 16
    rounds: Count = ROUNDS  # of an episode in training, which may be fewer than the agent plays
    noise: Positive = 0.2
    learning_rate: Positive = 0.03


class PGPE(Learner):
    table = "pgpe"
    settings_type = PGPESettings
    settings: PGPESettings
    needs = "one of the five static problems with action='scores', given by its id"
    uses_device = True

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        if not (isinstance(envs, RegisteredEnvs) and envs.shows_entries):
            return False
        return issubclass(dynamics_of(envs.entry), TabularDynamics)

    @classmethod
    def defaults(cls, envs: Environments) -> dict[str, object]:
        return {"rounds": min(envs.view.rounds or ROUNDS, _MOST_ROUNDS)}

    def memory_needs(self) -> Iterator[MemoryNeed]:
        size = self.settings.group_size
        yield MemoryNeed(self.task.batch_bytes(size), f"pgpe.group_size = {size:,}")

    def start(self) -> ScoresAgent:
        agent = self.task.blank_agent()
        assert isinstance(agent, ScoresAgent)
        self._network = agent.network
        return agent

    @torch.no_grad()
    def learn(self, logger: Logger, before_rollout: Callable[[], None]) -> None:
        settings = self.settings
        envs = self.task.registered
        dynamics_type = dynamics_of(envs.entry)
        assert issubclass(dynamics_type, TabularDynamics)
        rng = seeded(self.task.first_env_seed)
        weights = dict(self._network.named_parameters(recurse=False))
        scales = _scales(self._network)
        # The search runs on weights over their scales, where all directions are alike.
        scaled = {name: weights[name] / scales[name] for name in weights}
        optimiser = torch.optim.Adam(scaled.values())
        pairs = settings.group_size // 2
        while self.steps < self.task.steps:
            before_rollout()
            progress = self.steps / self.task.steps
            noise = settings.noise * (1 - (1 - _LAST_NOISE) * progress)
            optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 + _LAST_RATE - progress)
            shifts = {name: torch.randn(pairs, *own.shape).to(own) for name, own in weights.items()}
            tried = {
                name: (scaled[name] + noise * torch.cat([shift, -shift])) * scales[name]
                for name, shift in shifts.items()
            }
            table = dynamics_type.table_type(envs.generator.draw(rng))
            returns = self._returns(table, tried, seed=int(rng.integers(2**31)))
            ranks = torch.from_numpy(rankdata(returns) / len(returns))
            advantages = ranks[:pairs] - ranks[pairs:]
            for name, shift in shifts.items():
                scaled[name].grad = -torch.tensordot(advantages.to(shift), shift, dims=1)
            optimiser.step()
            for name, own in weights.items():
                own.copy_(scaled[name] * scales[name])
            self.steps += settings.group_size * settings.rounds
            logger.record("rollout/ep_rew_mean", returns.mean())
            logger.dump(self.steps)

    def _returns(self, table: AnyTable, tried: dict[str, Tensor], seed: int) -> FloatArray:
        """Play an episode with each set of weights. As the agent's, it ends on its best round."""
        size, rounds = self.settings.group_size, self.settings.rounds
        revision = Revision(table, size)
        empty = revision.value
        context = columns(GraphContext, size, choices=table.choices, **table.context_columns())
        neighbours = neighbours_of(table.links, table.groups, table.extent.rows, table.choices)
        tables = Tables(revision.entries, revision.rows, context, neighbours[None])
        scores = np.zeros((size, *table.shape), np.float32)
        for played in range(rounds):
            context["progress"] = played / rounds
            entries = tables.for_network(np.full(size, seed)).to(self.task.device)
            own = functional_call(self._network, tried, (entries,))
            scores[:, : table.extent.rows] = own.clamp_(-1, 1).cpu().numpy()
            revision.step(scores)
        return revision.best_value - empty


def _scales(network: ScoresNetwork) -> dict[str, Tensor]:
    """Return how far each weight is varied. The few that act on every entry alike come first."""
    scales = {name: torch.full_like(own, 0.3) for name, own in network.named_parameters()}
    scales["head"][:] = 0.125
    scales["direct"][:] = 0.25
    scales["direct"][0] = 1.0  # from the constant
    scales["direct"][1] = 0.7  # from the progress
    return scales
