"""Watching training: gaps and exploitability, on instances that it never trains on."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, cast

import gymnasium as gym
import numpy as np

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.common.progress import progress_bar
from edgegym.envs.games import Verdict, get_game, role_of
from edgegym.oracles.base import oracles_of, run_solver
from edgegym.oracles.gaps import best_possible, relative_gaps
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.families import Padded
from edgegym.problems.seeds import validation_seeds
from edgegym.registry import scenario_of_env


class Measurement(NamedTuple):
    figures: dict[str, float]  # for the run's record
    charts: dict[str, float]
    summary: str


class Validation(Protocol):
    name: str
    baseline: dict[str, Any]

    def measure(self, agent: Any) -> Measurement: ...


class SweepValidation:
    """Fixed instances of one family, solved once by `exact` and `greedy`."""

    def __init__(
        self, config: TrainingConfig, generator: Generator, name: str, slots: int = 0
    ) -> None:
        self._seeds = validation_seeds(config.validation.instances)
        generator = Padded(generator, max(slots, generator.max_candidates))
        self._env = cast(Any, gym.make_vec(config.env, len(self._seeds), generator=generator))
        self._env.reset(seed=self._seeds)
        self._problem = self._env.dynamics.scenario
        solvers = oracles_of(self._problem)
        exact, greedy = [], []
        with progress_bar(f"Solving validation instances of {name}", len(self._seeds)) as update:
            for instance in self._env.instances:
                exact.append(run_solver(solvers["exact"], instance, config.validation.time_limit_s))
                greedy.append(run_solver(solvers["greedy"], instance).objective)
                update(len(exact), "")
        self._best = [best_possible(result) for result in exact]
        self.name = name
        against = "optimum" if all(result.optimal for result in exact) else "bound"
        self.baseline: dict[str, Any] = {"against": against, "greedy_gap": self._gap(greedy)}

    def measure(self, agent: Agent) -> Measurement:
        observation, _ = self._env.reset(seed=self._seeds)
        objectives = np.full(len(self._seeds), np.nan)
        while np.isnan(objectives).any():
            observation, _, finished, _, info = self._env.step(agent.predict(observation)[0])
            if finished.any():
                first = finished & np.isnan(objectives)
                objectives[first] = info["objective"][first]
        gap, (against, greedy) = self._gap(objectives.tolist()), self.baseline.values()
        chart = f"gap_to_{against}_percent/{self.name}"
        return Measurement(
            {"gaps": gap},
            {f"{chart}/agent": 100 * gap, f"{chart}/greedy": 100 * greedy},
            f"gap to the {against} {gap:.2%}, greedy {greedy:.2%}",
        )

    def _gap(self, objectives: Sequence[float]) -> float:
        return float(relative_gaps(self._problem, objectives, self._best).mean())


class GameValidation:
    """Fixed instances of one family of a game, with random play as the yardstick."""

    def __init__(self, config: TrainingConfig, generator: Generator, name: str) -> None:
        self.name, self._scenario = name, scenario_of_env(config.env)
        seeds, game = validation_seeds(config.validation.instances), get_game(self._scenario)
        self._judges, verdicts = [], []
        with progress_bar(f"Solving validation instances of {name}", len(seeds)) as update:
            for seed in seeds:
                instance = generator.draw(seeded(seed))
                self._judges.append(game.judge(instance, seed, config.validation.time_limit_s))
                verdicts.append(self._judges[-1].score("random"))
                update(len(verdicts), "")
        self._against = "optimum" if all(judge.proven for judge in self._judges) else "bound"
        self._random = self._figures(verdicts)
        self.baseline: dict[str, Any] = {"against": self._against, "random": self._random}

    def measure(self, agent: Any) -> Measurement:
        verdicts = [judge.score(agent) for judge in self._judges]
        figures, charts, words = self._figures(verdicts), {}, []
        for who, values in (("agent", figures), ("random", self._random)):
            charts[f"gap_to_{self._against}_percent/{self.name}/{who}"] = 100 * values["gaps"]
            words.append(f"{who} {values['gaps']:.1%} from the {self._against}")
            if "exploitability" in values:
                charts[f"exploitability/{self.name}/{who}"] = values["exploitability"]
                words[-1] += f", exploitability {values['exploitability']:.3g}"
        for verdict in verdicts:
            for seat, gain in verdict.gains.items():
                chart = f"gain_by_deviating/{self.name}/{role_of(seat)}"
                charts[chart] = charts.get(chart, 0.0) + gain / len(verdicts)
        return Measurement(figures, charts, "; ".join(words))

    def _figures(self, verdicts: Sequence[Verdict]) -> dict[str, float]:
        objectives, best = [v.objective for v in verdicts], [judge.best for judge in self._judges]
        figures = {"gaps": float(relative_gaps(self._scenario, objectives, best).mean())}
        if verdicts[0].gains:
            figures["exploitability"] = float(np.mean([sum(v.gains.values()) for v in verdicts]))
        return figures
