"""Watching training: the gap to the optimum on instances that it never trains on."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.common.progress import progress_bar
from edgegym.oracles.base import oracles_of, run_solver
from edgegym.oracles.gaps import best_possible, relative_gaps
from edgegym.problems.base import Generator
from edgegym.problems.seeds import validation_seeds


class Validation:
    """Fixed instances of one family, solved once by `exact` and `greedy`."""

    def __init__(self, config: TrainingConfig, generator: Generator, name: str) -> None:
        self._seeds = validation_seeds(config.validation.instances)
        self._env = cast(Any, gym.make_vec(config.env, len(self._seeds), generator=generator))
        self._env.reset(seed=self._seeds)
        self._problem = self._env.sweep.problem
        solvers = oracles_of(self._problem)
        exact, greedy = [], []
        with progress_bar(f"Solving validation instances of {name}", len(self._seeds)) as update:
            for instance in self._env.instances:
                exact.append(run_solver(solvers["exact"], instance, config.validation.time_limit_s))
                greedy.append(run_solver(solvers["greedy"], instance).objective)
                update(len(exact), "")
        self._best = [best_possible(result) for result in exact]
        self.name = name
        self.against = "optimum" if all(result.optimal for result in exact) else "bound"
        self.greedy_gap = self._gap(greedy)

    def gap_of(self, agent: Agent) -> float:
        observation, _ = self._env.reset(seed=self._seeds)
        objectives = np.full(len(self._seeds), np.nan)
        while np.isnan(objectives).any():
            observation, _, finished, _, info = self._env.step(agent.predict(observation)[0])
            if finished.any():
                first = finished & np.isnan(objectives)
                objectives[first] = info["objective"][first]
        return self._gap(objectives.tolist())

    def _gap(self, objectives: Sequence[float]) -> float:
        return float(relative_gaps(self._problem, objectives, self._best).mean())
