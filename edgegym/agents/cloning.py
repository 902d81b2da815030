"""Demonstrations of a solver, and teaching them to the set network."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch.nn import functional

from edgegym.agents.config import TrainingConfig
from edgegym.agents.network import SetNetwork
from edgegym.agents.oracle_policy import OraclePolicy
from edgegym.common.progress import progress_bar
from edgegym.problems.base import Generator
from edgegym.problems.seeds import cloning_seeds

_BATCH = 512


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


def clone(network: SetNetwork, generator: Generator, config: TrainingConfig) -> None:
    """Fit the actor to the solver's actions, and the critic to the returns that follow them."""
    settings = config.clone
    assert settings is not None
    seeds, env = (
        cloning_seeds(config.seed, settings.instances),
        gym.make(config.env, generator=generator),
    )
    seen, actions, returns = list[Any](), list[Any](), list[float]()
    for played in demonstrations(env, settings.solver, seeds, settings.time_limit_s):
        seen += played.observations[:-1]
        actions += played.actions
        ahead, backwards = 0.0, []
        for reward, boundary in zip(played.rewards[::-1], played.boundaries[::-1], strict=True):
            ahead = reward + ahead * (not (boundary and config.ppo.cut_returns))
            backwards.append(ahead)
        returns += backwards[::-1]
    inputs = {key: torch.from_numpy(np.array([one[key] for one in seen])) for key in seen[0]}
    wanted, worth = torch.from_numpy(np.array(actions)), torch.tensor(returns)
    optimiser = torch.optim.Adam(network.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, settings.learning_rate, settings.updates
    )
    with progress_bar("Cloning", settings.updates) as update:
        for done in range(settings.updates):
            rows = torch.randint(len(wanted), (_BATCH,))
            batch = {key: values[rows] for key, values in inputs.items()}
            loss = functional.cross_entropy(network.logits(batch), wanted[rows])
            loss = loss + functional.smooth_l1_loss(network.values(batch)[:, 0], worth[rows])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            update(done, "")
