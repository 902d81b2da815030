"""DAgger: the agent itself plays, and learns what hindsight advises in the states that it meets.

A teacher's own episodes would show only caches that hindsight has filled.
"""

from collections.abc import Iterator
from typing import Annotated, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from edgegym.agents.learners.base import MemoryNeed, SetLearner, WarmStart
from edgegym.agents.learners.behaviour_cloning import ImitationSettings, imitate, joined
from edgegym.agents.policies.candidates import CandidateAgent
from edgegym.agents.policies.lockstep import Arrays, play_batch
from edgegym.common.arrays import IntArray
from edgegym.common.settings import Whole
from edgegym.problems.api import seeded
from edgegym.problems.seeds import cloning_seeds

_SHARE_KEPT = 0.25  # of the steps, as those in a row are much alike
_ROUNDS_KEPT = 3


@runtime_checkable
class Advising(Protocol):
    """Dynamics that know a good action in any state."""

    def advice(self, index: int, rng: np.random.Generator, /) -> int: ...


class DAggerSettings(ImitationSettings):
    """Each round has so many `instances` and `updates`."""

    rounds: Annotated[Whole, Field(ge=1, le=1000)] = 3


class DAgger(WarmStart, SetLearner):
    table = "dagger"
    settings_type = DAggerSettings
    settings: DAggerSettings
    needs = "hindsight's advice in any state, as edgegym/OnlineCaching-v0 gives it"
    dynamics_type = Advising

    def memory_needs(self) -> Iterator[MemoryNeed]:
        count = self.settings.instances
        episodes = count * min(self.settings.rounds, _ROUNDS_KEPT)
        steps = _SHARE_KEPT * episodes * self.task.registered.shortest_episode()
        yield MemoryNeed(self.task.stored_bytes(steps), f"{self.table}.instances = {count:,}")

    def improve(self, agent: CandidateAgent) -> None:
        count = self.settings.instances
        seeds = cloning_seeds(self.task.seed, count * self.settings.rounds)
        rounds: list[Arrays] = []
        for first in range(0, len(seeds), count):
            rounds.append(self._advised_states(agent, seeds[first : first + count]))
            del rounds[:-_ROUNDS_KEPT]
            imitate(agent.network, joined(rounds), self.settings)

    def _advised_states(self, agent: CandidateAgent, seeds: range) -> Arrays:
        dynamics = self.task.registered.dynamics(len(seeds))
        assert isinstance(dynamics, Advising)
        for index, seed in enumerate(seeds):
            rng = seeded(seed)
            dynamics.start(index, self.task.registered.generator.draw(rng), rng)
        steps = []

        def choose(seen: Arrays, running: IntArray) -> np.ndarray:
            kept = rng.random(len(running)) < _SHARE_KEPT
            advice = np.array([dynamics.advice(index, rng) for index in running[kept]], np.int64)
            steps.append({key: values[kept] for key, values in seen.items()} | {"action": advice})
            return agent.predict(seen)[0]

        play_batch(dynamics, choose)
        return joined(steps)
