"""Measuring an agent during training, on instances that it does not train on if there are any."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import gymnasium as gym
import numpy as np

from edgegym.agents.learners.environments import Environments, RegisteredEnvs
from edgegym.agents.learners.factories import FactoryEnvs
from edgegym.agents.policies.lockstep import batches_of, play_instances
from edgegym.agents.policies.playing import playing_solver
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.agents.runs.plans import TrainingPlan
from edgegym.common.progress import progress_bar
from edgegym.envs.arguments import OneInstance
from edgegym.envs.dynamics import dynamics_of
from edgegym.envs.policies import Actor, role_of
from edgegym.envs.sequential import SequentialDynamics
from edgegym.envs.single import SingleEnv
from edgegym.envs.sources import GivenInstances
from edgegym.oracles.base import Answer, Result, Solver
from edgegym.oracles.judging import Judge, relative_gap
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.families import Padded
from edgegym.problems.files import digest_of
from edgegym.problems.records import Record
from edgegym.problems.seeds import validation_seeds
from edgegym.registry import get_game
from edgegym.registry.kinds import Entry, Game, Problem

# From an agent and the judges of some instances to its result on each.
Play = Callable[[TrainedAgent, Sequence[Judge]], list[Result]]

_LONGEST_EPISODE = 100_000  # as a user's environment may never end
_SEEN = "training-instances"
_SEEN_NOTE = "Validation uses instances that training sees too, as there are no others."

log = logging.getLogger("edgegym")


class Measurement(NamedTuple):
    figures: dict[str, float]  # for the run's record
    charts: dict[str, float]
    summary: str


class Validation(Protocol):
    name: str
    baseline: dict[str, object]

    def measure(self, agent: TrainedAgent) -> Measurement: ...


class GapValidation:
    """The true objective on fixed instances, beside that of `greedy` or, in a game, `random`."""

    def __init__(
        self, entry: Entry, name: str, instances: Sequence[Record], time_limit_s: float, play: Play
    ) -> None:
        self.name = name
        self._entry = entry
        self._play = play
        self._rival = "random" if isinstance(entry, Game) else "greedy"
        self._judges: list[Judge] = []
        results = []
        proven = True
        with progress_bar(f"Solving validation instances of {name}", len(instances)) as update:
            for instance, seed in zip(instances, validation_seeds(len(instances)), strict=True):
                judge = entry.judge(entry, instance, seed, time_limit_s)
                proven &= judge.best.proven
                results.append(judge.result_of(self._rival))
                self._judges.append(judge)
                update(len(results), "")
        self._against = "optimum" if proven else "bound"
        self._rivals = self._figures(results)
        self.baseline: dict[str, object] = {"against": self._against}
        if isinstance(entry, Game):
            self.baseline["random"] = self._rivals
        else:
            self.baseline["greedy_gap"] = self._rivals["gaps"]

    def measure(self, agent: TrainedAgent) -> Measurement:
        results = self._play(agent, self._judges)
        figures = self._figures(results)
        charts = {}
        for who, own in (("agent", figures), (self._rival, self._rivals)):
            charts[f"gap_to_{self._against}_percent/{self.name}/{who}"] = 100 * own["gaps"]
            if "exploitability" in own:
                charts[f"exploitability/{self.name}/{who}"] = own["exploitability"]
        for result in results:
            for seat, gain in result.metrics.get("gains", {}).items():
                chart = f"gain_by_deviating/{self.name}/{role_of(seat)}"
                charts[chart] = charts.get(chart, 0.0) + gain / len(results)
        rivals = self._rivals
        summary = f"gap to the {self._against} {figures['gaps']:.2%}, "
        summary += f"{self._rival} {rivals['gaps']:.2%}"
        if "exploitability" in figures:
            summary += f"; NashConv {figures['exploitability']:.3g}, "
            summary += f"{self._rival} {rivals['exploitability']:.3g}"
        return Measurement(figures, charts, summary)

    def _figures(self, results: Sequence[Result]) -> dict[str, float]:
        gaps = [
            relative_gap(self._entry, result.objective, judge.best.objective)
            for result, judge in zip(results, self._judges, strict=True)
        ]
        figures = {"gaps": float(np.mean(gaps))}
        if "nash_conv" in results[0].metrics:
            figures["exploitability"] = float(np.mean([r.metrics["nash_conv"] for r in results]))
        return figures


class ReturnValidation:
    """The mean return, in an environment whose optimum is not known."""

    name = "environment"

    def __init__(self, envs: Environments, episodes: int) -> None:
        self.baseline: dict[str, object] = {}
        self._env = envs.single_env()
        self._has_masks = envs.has_masks
        self._seeds = validation_seeds(episodes)

    def measure(self, agent: TrainedAgent) -> Measurement:
        mean = float(np.mean([self._return(agent, seed) for seed in self._seeds]))
        charts = {f"mean_return/{self.name}/agent": mean}
        return Measurement({"returns": mean}, charts, f"mean return {mean:.4g}")

    def _return(self, agent: TrainedAgent, seed: int) -> float:
        observation, _ = self._env.reset(seed=seed)
        total = 0.0
        for _ in range(_LONGEST_EPISODE):
            masks = self._env.get_wrapper_attr("action_masks")() if self._has_masks else None
            action, _ = agent.predict(observation, action_masks=masks)
            observation, reward, terminated, truncated, _ = self._env.step(action[()])
            total += float(reward)
            if terminated or truncated:
                break
        return total


def validations_of(plan: TrainingPlan, envs: Environments) -> list[Validation]:
    """Return one for each family of instances, or for the user's own source."""
    if isinstance(envs, FactoryEnvs):
        return [_of_factory(plan, envs)]
    assert isinstance(envs, RegisteredEnvs)
    validations: list[Validation] = []
    for name, generator in zip(_names(plan), envs.generators, strict=True):
        if isinstance(generator, GivenInstances):
            log.info(_SEEN_NOTE)
            instances = generator.instances[: plan.validation.instances]
        else:
            seeds = validation_seeds(plan.validation.instances)
            instances = [generator.draw(seeded(seed)) for seed in seeds]
        play = partial(_play_as_trained, envs, generator)
        limit_s = plan.validation.time_limit_s
        validations.append(GapValidation(envs.entry, name, instances, limit_s, play))
    return validations


def _names(plan: TrainingPlan) -> list[str]:
    if plan.given is not None:
        return [_SEEN if isinstance(plan.given, GivenInstances) else "generator"]
    presets = [family.preset for family in plan.instances]
    return [
        preset if presets.count(preset) == 1 else f"{preset}-{number}"
        for number, preset in enumerate(presets, start=1)
    ]


def _of_factory(plan: TrainingPlan, envs: FactoryEnvs) -> Validation:
    entry = envs.entry
    count = plan.validation.instances
    if entry is None:
        return ReturnValidation(envs, count)
    name = entry.name
    base = envs.sample.unwrapped
    if isinstance(base, SingleEnv) and isinstance(base.generator, OneInstance):
        log.info(_SEEN_NOTE)
        name = _SEEN
        count = 1
    instances = [envs.instance(seed) for seed in validation_seeds(count)]
    play: Play
    if envs.has_turns:
        play = _play_game
    elif isinstance(base, SingleEnv) and envs.has_default_view and not envs.changes_view:
        play = partial(_play_as_trained, envs, base.generator)
    elif isinstance(entry, Problem) and not entry.unfolds and _plays_given(envs, instances[0]):
        # Only here does an episode that a wrapper cuts short leave a whole solution.
        play = partial(_play_in, envs.single_env())
    else:
        return ReturnValidation(envs, count)
    return GapValidation(entry, name, instances, plan.validation.time_limit_s, play)


def _plays_given(envs: FactoryEnvs, instance: Record) -> bool:
    """Return whether the wrappers pass the options of `reset` on."""
    return digest_of(envs.instance(0, asked=instance)) == digest_of(instance)


def _play_as_trained(
    envs: Environments, generator: Generator, agent: TrainedAgent, judges: Sequence[Judge]
) -> list[Result]:
    entry = judges[0].entry
    if isinstance(entry, Game):
        return _play_game(agent, judges)
    if agent.has_own_view or agent.view.action == "scores":
        return _play_in(envs.single_env(), agent, judges)
    padded = Padded(generator, agent.slots or generator.max_candidates)
    if not issubclass(dynamics_of(entry), SequentialDynamics):
        return _play_in(gym.make(entry.env_id, generator=padded), agent, judges)
    instances = [judge.instance for judge in judges]
    options = envs.view.model_dump(exclude_defaults=True)
    seeds = [judge.seed for judge in judges]
    solutions = play_instances(agent, batches_of(entry, padded, **options), instances, seeds)
    return [_scored(judge, Answer(one)) for judge, one in zip(judges, solutions, strict=True)]


def _scored(judge: Judge, answer: Answer) -> Result:
    return judge.score(Solver("The agent", lambda instance, context: answer, warm_up=False))


def _play_in(env: gym.Env, agent: TrainedAgent, judges: Sequence[Judge]) -> list[Result]:
    solver = playing_solver(Actor(agent), lambda instance: env, "The agent")
    return [judge.score(solver) for judge in judges]


def _play_game(agent: TrainedAgent, judges: Sequence[Judge]) -> list[Result]:
    solver = get_game(judges[0].entry.name).solver_of(agent)
    return [judge.score(solver) for judge in judges]
