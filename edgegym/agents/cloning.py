"""Demonstrations of a solver, and teaching them to the set network."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch.nn import functional

from edgegym.agents.agent import Agent
from edgegym.agents.config import CloneSettings, TrainingConfig
from edgegym.agents.network import SetNetwork
from edgegym.agents.rollouts import play_batch
from edgegym.agents.solvers import OraclePolicy
from edgegym.common.arrays import IntArray
from edgegym.common.progress import progress_bar
from edgegym.envs.dynamics import dynamics_of
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.seeds import cloning_seeds
from edgegym.registry import entry_of_env

Lesson = dict[str, np.ndarray]  # observations, with the action and any return of each
_BATCH = 512
# Of cloning in rounds: the share of the steps that it keeps, and for how many rounds.
STEPS_KEPT = 0.25
ROUNDS_KEPT = 3


class Demonstration(NamedTuple):
    seed: int
    observations: list[Any]  # one more than there are actions
    actions: list[Any]
    rewards: list[float]
    boundaries: list[bool]
    objective: float


def demonstrations(
    env: Any, solver: str, seeds: Sequence[int], time_limit_s: float | None
) -> Iterator[Demonstration]:
    policy = OraclePolicy(env, solver, time_limit_s=time_limit_s)
    with progress_bar(f"Playing {solver}", len(seeds)) as update:
        for done, seed in enumerate(seeds, start=1):
            seen, finished = [env.reset(seed=seed)[0]], False
            actions, rewards, boundaries = [], [], []
            while not finished:
                actions.append(policy.predict(seen[-1])[0])
                observation, reward, finished, _, info = env.step(actions[-1])
                seen.append(observation)
                rewards.append(reward)
                boundaries.append(info["boundary"])
            yield Demonstration(seed, seen, actions, rewards, boundaries, info["objective"])
            update(done, "")


def clone(agent: Agent, generator: Generator, config: TrainingConfig) -> None:
    """Fit the actor to the teacher's actions, and the critic to any returns that follow them."""
    settings = config.clone
    assert settings is not None
    seeds = cloning_seeds(config.seed, settings.instances * max(settings.rounds, 1))
    if not settings.rounds:
        env = gym.make(config.env, generator=generator, **config.environment_options)
        played = demonstrations(env, settings.solver, seeds, settings.time_limit_s)
        _fit(agent.network, _joined([_lesson(one, config) for one in played]), settings)
    lessons = []
    for first in range(0, len(seeds) if settings.rounds else 0, settings.instances):
        lessons.append(
            _corrected(agent, generator, config, seeds[first : first + settings.instances])
        )
        _fit(agent.network, _joined(lessons[-ROUNDS_KEPT:]), settings)


def _lesson(played: Demonstration, config: TrainingConfig) -> Lesson:
    returns, ahead = np.zeros(len(played.rewards), np.float32), 0.0
    for t in reversed(range(len(returns))):
        cut = played.boundaries[t] and config.ppo.cut_returns
        returns[t] = ahead = played.rewards[t] + ahead * (not cut)
    seen = {
        key: np.array([one[key] for one in played.observations[:-1]])
        for key in played.observations[0]
    }
    return seen | {"action": np.array(played.actions), "return": returns}


def _corrected(agent: Agent, generator: Generator, config: TrainingConfig, seeds: range) -> Lesson:
    """The agent's own states, as a teacher's would show only caches that hindsight has filled."""
    sweep: Any = dynamics_of(entry_of_env(config.env))(len(seeds), generator)
    for copy, seed in enumerate(seeds):
        sweep.start(copy, generator.draw(rng := seeded(seed)), rng)
    lessons = []

    def choose(seen: Any, running: IntArray) -> Any:
        # Steps in a row are much alike, so few are kept.
        kept = rng.random(len(running)) < STEPS_KEPT
        advice = np.array([sweep.advice(copy, rng) for copy in running[kept]], np.int64)
        lessons.append({key: values[kept] for key, values in seen.items()} | {"action": advice})
        return agent.predict(seen)[0]

    play_batch(sweep, choose)
    return _joined(lessons)


def _joined(lessons: Sequence[Lesson]) -> Lesson:
    return {key: np.concatenate([lesson[key] for lesson in lessons]) for key in lessons[0]}


def _fit(network: SetNetwork, lesson: Lesson, settings: CloneSettings) -> None:
    data = {key: torch.from_numpy(values) for key, values in lesson.items()}
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, settings.learning_rate, settings.updates
    )
    with progress_bar("Cloning", settings.updates) as update:
        for done in range(settings.updates):
            rows = torch.randint(len(data["action"]), (_BATCH,))
            batch = {key: values[rows] for key, values in data.items()}
            loss = functional.cross_entropy(network.logits(batch), batch["action"])
            if "return" in batch:
                loss = loss + functional.smooth_l1_loss(
                    network.values(batch)[:, 0], batch["return"]
                )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            update(done, "")
