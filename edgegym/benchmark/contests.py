"""How one instance is scored: by a problem's solvers, or by a game's joint policies."""

import logging
from collections.abc import Sequence
from typing import Any, Protocol

from edgegym.agents.solvers import PRETRAINED, find_solver, solver_descriptions
from edgegym.benchmark.entrants import as_joint_policy, as_solver, named
from edgegym.benchmark.results import Row
from edgegym.benchmark.suite import Suite
from edgegym.common.errors import InputError, reading
from edgegym.common.progress import progress_bar
from edgegym.envs.games import get_game
from edgegym.oracles.base import oracles_of, run_solver
from edgegym.oracles.gaps import best_possible, relative_gaps
from edgegym.oracles.online import RULES
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.registry import ENV_IDS

log = logging.getLogger("edgegym")


class Contest(Protocol):
    learned: list[str]

    def score(self, seed: int) -> list[Row]: ...


class ProblemContest:
    def __init__(
        self, suite: Suite, generator: Generator, agents: Any, seeds: Sequence[int]
    ) -> None:
        problem = suite.instances.scenario.name
        self._generator, self._time_limit_s = generator, suite.time_limit_s
        oracles, built_in = oracles_of(problem), solver_descriptions(problem)
        entrants, asked = named(agents, built_in)
        self._solvers = {name: s for name, s in oracles.items() if s.scored or name in asked}
        self._solvers[PRETRAINED] = find_solver(problem, PRETRAINED)
        # Last, so that the kernel is compiled before they are timed.
        for name, agent in entrants.items():
            self._solvers[name] = as_solver(name, agent, problem, generator)
        self.learned = [PRETRAINED, *(n for n in entrants if n.partition(":")[0] not in RULES)]

    def score(self, seed: int) -> list[Row]:
        instance = self._generator.draw(seeded(seed))
        results = {
            name: run_solver(solver, instance, self._time_limit_s, seed)
            for name, solver in self._solvers.items()
        }
        best, proven = best_possible(results["exact"]), results["exact"].optimal
        objectives = [result.objective for result in results.values()]
        gaps = relative_gaps(instance.problem, objectives, [best] * len(results))
        return [
            Row(name, seed, result.objective, best, proven, float(gap), result.seconds)
            for (name, result), gap in zip(results.items(), gaps, strict=True)
        ]


class GameContest:
    def __init__(
        self, suite: Suite, generator: Generator, agents: Any, seeds: Sequence[int]
    ) -> None:
        self._name = suite.instances.scenario.name
        self._game, self._seeds, self._limit_s = get_game(self._name), seeds, suite.time_limit_s
        entrants = {PRETRAINED: ENV_IDS[self._name]} | named(
            agents, [PRETRAINED, *self._game.baselines]
        )[0]
        self._learners = {
            name: as_joint_policy(agent, self._name) for name, agent in entrants.items()
        }
        self._instances = [generator.draw(seeded(seed)) for seed in seeds]
        with progress_bar("Tuning baselines"):
            self._baselines = {
                name: baseline.policies(self._instances)
                for name, baseline in self._game.baselines.items()
            }
        self.learned = list(entrants)
        self._judge = self._game.judge(self._instances[0], seeds[0], self._limit_s)
        try:
            self._judge.score(self._learners[PRETRAINED])
        except InputError as error:  # it was trained on a game of one size
            log.warning("%s is left out: %s", PRETRAINED, error)
            del self._learners[PRETRAINED]

    def score(self, seed: int) -> list[Row]:
        index = self._seeds.index(seed)
        judge, rows = self._judge, []
        if index:
            judge = self._game.judge(self._instances[index], seed, self._limit_s)
        policies = {name: by_instance[index] for name, by_instance in self._baselines.items()}
        for name, policy in (policies | self._learners).items():
            with reading(name):
                verdict = judge.score(policy)
            gap = float(relative_gaps(self._name, [verdict.objective], [judge.best])[0])
            rows.append(
                Row(
                    name,
                    seed,
                    verdict.objective,
                    judge.best,
                    judge.proven,
                    gap,
                    verdict.seconds,
                    verdict.exploitability,
                )
            )
        return rows
