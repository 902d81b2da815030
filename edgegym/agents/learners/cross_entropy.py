"""The cross-entropy method, on how far an online form's added features move an agent's gains.

A period's reward comes once, after hundreds of steps, and is as noisy as its requests. PPO learns
slowly from that. Here few weights are free, and whole episodes on the same instances compare them.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import torch
from pydantic import Field

from edgegym.agents.learners.base import Count, MemoryNeed, Positive, SetLearner, WarmStart
from edgegym.agents.learners.environments import Environments
from edgegym.agents.learners.rollouts import start_groups
from edgegym.agents.policies.deep_sets import SetAgent
from edgegym.agents.policies.lockstep import Arrays, play_batch
from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.progress import progress_bar
from edgegym.common.settings import Settings, Whole
from edgegym.envs.online.dynamics import ADDED_FEATURES, OnlineDynamics
from edgegym.problems.api import seeded
from edgegym.problems.seeds import cloning_seeds

_ELITE_SHARE = 0.25
_SMOOTHING = 0.3
# The first standard deviation of each added feature's weight, as a multiple of `spread`.
_SPREADS = {"refill_due": 4.0, "refill_spared": 4.0, "stores": 1.0}
_OTHER_SPREAD = 0.5


class CrossEntropySettings(Settings):
    generations: Count = 12
    population: Annotated[Whole, Field(ge=4, le=1024)] = 16
    instances: Annotated[Whole, Field(ge=1, le=256)] = 6  # in each generation
    spread: Positive = 0.1


class CrossEntropyMethod(WarmStart, SetLearner):
    table = "cross_entropy"
    settings_type = CrossEntropySettings
    settings: CrossEntropySettings
    needs = "one of the online forms in its default view, given by its id"
    dynamics_type = OnlineDynamics

    @classmethod
    def plays(cls, envs: Environments) -> bool:
        return super().plays(envs) and envs.view.is_default

    def memory_needs(self) -> Iterator[MemoryNeed]:
        count = self.settings.population * self.settings.instances
        keys = f"{self.table}.population x {self.table}.instances = {count:,}"
        yield MemoryNeed(self.task.batch_bytes(count), keys)

    def improve(self, agent: SetAgent) -> None:
        """The result goes into the first layer of the agent's actor."""
        dynamics = self.task.registered.dynamics(self.settings.population * self.settings.instances)
        assert isinstance(dynamics, OnlineDynamics)
        slopes = dict(dynamics.gain_slopes)
        gains = np.array([slopes.get(name, 0) for name in dynamics.candidate_features], np.float32)
        shift = torch.from_numpy(self._search(agent, dynamics, gains)).float()
        weights = agent.network.first_weights()[:, : len(gains)]
        with torch.no_grad():
            weights[:, -len(shift) :] += torch.outer(weights @ torch.from_numpy(gains), shift)

    def _search(self, agent: SetAgent, dynamics: OnlineDynamics, gains: np.ndarray) -> FloatArray:
        settings = self.settings
        count = settings.population
        rng = seeded(cloning_seeds(self.task.seed, 1)[0])
        mean = np.zeros(len(ADDED_FEATURES))
        spread = np.array([_SPREADS.get(name, _OTHER_SPREAD) for name in ADDED_FEATURES])
        spread *= settings.spread
        with progress_bar("Searching", settings.generations) as update:
            for generation in range(settings.generations):
                half = spread * rng.standard_normal((count // 2, len(mean)))
                shifts = mean + np.vstack([half, -half, np.zeros((count % 2, len(mean)))])
                start_groups(dynamics, self.task.registered.generator, count, rng)
                returns = _returns(agent, dynamics, gains, np.tile(shifts, (settings.instances, 1)))
                ranking = np.argsort(-returns.reshape(-1, count).mean(axis=0), kind="stable")
                elite = shifts[ranking[: max(round(_ELITE_SHARE * count), 2)]]
                elite_spread = np.sqrt(((elite - mean) ** 2).mean(axis=0))
                spread = _SMOOTHING * spread + (1 - _SMOOTHING) * elite_spread
                mean = elite.mean(axis=0)
                update(generation + 1, "")
        return mean


def _returns(
    agent: SetAgent, dynamics: OnlineDynamics, gains: np.ndarray, shifts: FloatArray
) -> FloatArray:
    def choose(seen: Arrays, running: IntArray) -> np.ndarray:
        added = seen["candidates"][..., -len(ADDED_FEATURES) :]
        seen["candidates"] += added @ shifts[running, :, None] * gains
        return agent.predict(seen)[0]

    return play_batch(dynamics, choose)
