"""What the learners share that play groups of episodes under scores, on one instance."""

from typing import Any

import numpy as np
from torch import Tensor

from edgegym.agents.learners.base import Learner
from edgegym.agents.learners.environments import Environments, RegisteredEnvs
from edgegym.agents.policies.graph.agents import ScoresAgent
from edgegym.agents.policies.graph.reading import Tables
from edgegym.agents.policies.graph.scoring import Entries
from edgegym.common.arrays import IntArray
from edgegym.envs.dynamics import dynamics_of
from edgegym.envs.views.columns import GraphContext, columns
from edgegym.envs.views.neighbours import neighbours_of
from edgegym.envs.views.revision import Revision
from edgegym.envs.views.table import AnyTable
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.envs.views.view import ROUNDS

_MOST_ROUNDS = 24  # of an episode in training, by default


class Group:
    """Episodes on one instance, as the environment would play them, but without its padding."""

    def __init__(self, table: AnyTable, size: int) -> None:
        self.table = table
        self.revision = Revision(table, size)
        self._context = columns(
            GraphContext, size, choices=table.choices, **table.context_columns()
        )
        self._neighbours = neighbours_of(table.links, table.groups, len(table.rows), table.choices)

    def observe(self, progress: float, seeds: IntArray) -> Entries:
        self._context["progress"] = progress
        revision = self.revision
        tables = Tables(revision.entries, revision.rows, self._context, self._neighbours[None])
        return tables.for_network(seeds)

    def step(self, scores: Tensor) -> None:
        whole = np.zeros((len(scores), *self.table.shape), np.float32)
        whole[:, : scores.shape[1]] = scores.clamp(-1, 1).cpu().numpy()
        self.revision.step(whole)


class ScoresLearner(Learner):
    """Its settings have `rounds`, which may be fewer than the agent then plays."""

    needs = "one of the five static problems with action='scores', given by its id"
    agent: Any

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        if not (isinstance(envs, RegisteredEnvs) and envs.shows_entries):
            return False
        return issubclass(dynamics_of(envs.entry), TabularDynamics)

    @classmethod
    def defaults(cls, envs: Environments) -> dict[str, object]:
        return {"rounds": min(envs.view.rounds or ROUNDS, _MOST_ROUNDS)}

    def start(self) -> ScoresAgent:
        self.agent = self.task.blank_agent()
        return self.agent

    def _new_group(self, size: int, rng: np.random.Generator) -> Group:
        envs = self.task.registered
        dynamics_type = dynamics_of(envs.entry)
        assert issubclass(dynamics_type, TabularDynamics)
        return Group(dynamics_type.table_type(envs.generator.draw(rng)), size)
