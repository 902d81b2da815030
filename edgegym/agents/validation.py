"""Watching training: gaps and exploitability, on instances that it never trains on."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, cast

import gymnasium as gym
import numpy as np

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig
from edgegym.common.progress import progress_bar
from edgegym.envs.policies import role_of
from edgegym.oracles.base import Result
from edgegym.oracles.judging import relative_gap
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.families import Padded
from edgegym.problems.seeds import validation_seeds
from edgegym.registry import entry_of_env, get_game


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
        self._entry = entry_of_env(config.env)
        self._best, greedy = [], []
        limit_s = config.validation.time_limit_s
        with progress_bar(f"Solving validation instances of {name}", len(self._seeds)) as update:
            for instance in self._env.instances:
                judge = self._entry.judge(self._entry, instance, 0, limit_s)
                self._best.append(judge.best)
                greedy.append(judge.result_of("greedy").objective)
                update(len(greedy), "")
        self.name = name
        against = "optimum" if all(best.proven for best in self._best) else "bound"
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
        pairs = zip(objectives, self._best, strict=True)
        return float(
            np.mean([relative_gap(self._entry, own, best.objective) for own, best in pairs])
        )


class GameValidation:
    """Fixed instances of one family of a game, with random play as the yardstick."""

    def __init__(self, config: TrainingConfig, generator: Generator, name: str) -> None:
        self.name, self._game = name, get_game(entry_of_env(config.env).name)
        seeds, game = validation_seeds(config.validation.instances), self._game
        self._judges, verdicts = [], []
        with progress_bar(f"Solving validation instances of {name}", len(seeds)) as update:
            for seed in seeds:
                instance = generator.draw(seeded(seed))
                self._judges.append(
                    game.judge(game, instance, seed, config.validation.time_limit_s)
                )
                verdicts.append(self._judges[-1].result_of("random"))
                update(len(verdicts), "")
        self._against = "optimum" if all(judge.best.proven for judge in self._judges) else "bound"
        self._random = self._figures(verdicts)
        self.baseline: dict[str, Any] = {"against": self._against, "random": self._random}

    def measure(self, agent: Any) -> Measurement:
        verdicts = [judge.score(self._game.solver_of(agent)) for judge in self._judges]
        figures, charts, words = self._figures(verdicts), {}, []
        for who, values in (("agent", figures), ("random", self._random)):
            charts[f"gap_to_{self._against}_percent/{self.name}/{who}"] = 100 * values["gaps"]
            words.append(f"{who} {values['gaps']:.1%} from the {self._against}")
            if "exploitability" in values:
                charts[f"exploitability/{self.name}/{who}"] = values["exploitability"]
                words[-1] += f", exploitability {values['exploitability']:.3g}"
        for verdict in verdicts:
            for seat, gain in verdict.metrics.get("gains", {}).items():
                chart = f"gain_by_deviating/{self.name}/{role_of(seat)}"
                charts[chart] = charts.get(chart, 0.0) + gain / len(verdicts)
        return Measurement(figures, charts, "; ".join(words))

    def _figures(self, verdicts: Sequence[Result]) -> dict[str, float]:
        pairs = zip(verdicts, self._judges, strict=True)
        gaps = [relative_gap(self._game, v.objective, judge.best.objective) for v, judge in pairs]
        figures = {"gaps": float(np.mean(gaps))}
        if "nash_conv" in verdicts[0].metrics:
            figures["exploitability"] = float(np.mean([v.metrics["nash_conv"] for v in verdicts]))
        return figures
