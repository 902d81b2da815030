"""Episodes to learn from: groups of them on one instance, or a solver's."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from edgegym.agents.policies.following import SolverPolicy
from edgegym.agents.policies.trained import Observations
from edgegym.common.arrays import BoolArray
from edgegym.common.progress import progress_bar
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.base import Generator

# Of one instance, in one batch. More would save little on drawing, and vary the batch less.
_MOST_PARTS = 32


def start_groups(
    dynamics: SequentialDynamics, generator: Generator, size: int, rng: np.random.Generator
) -> BoolArray:
    """Start every episode of a batch, in groups of this size that each play the same.

    That is a new instance or, where an instance has independent parts, one of those. Returns for
    each group whether it plays a part.
    """
    groups = len(dynamics.instances) // size
    plays_part = np.zeros(groups, np.bool_)
    started = 0
    while started < groups:
        instance = generator.draw(rng)
        count = dynamics.most_parts(instance)
        parts = np.zeros(1, np.int64)
        if count > 1:
            parts = rng.choice(count, min(count, _MOST_PARTS, groups - started), replace=False)
        dynamics.start_parts(started * size, instance, parts.repeat(size), count, rng)
        plays_part[started : started + len(parts)] = count > 1
        started += len(parts)
    return plays_part


class Demonstration(NamedTuple):
    seed: int
    observations: Observations  # stacked, with one more than there are actions
    actions: np.ndarray
    rewards: list[float]
    boundaries: list[bool]


def demonstrations(
    env: gym.Env, policy: SolverPolicy, name: str, seeds: Sequence[int]
) -> Iterator[Demonstration]:
    """Yield an episode of the solver of this name for each seed."""
    with progress_bar(f"Playing {name}", len(seeds)) as update:
        for done, seed in enumerate(seeds, start=1):
            seen = [env.reset(seed=seed)[0]]
            actions = []
            rewards = []
            boundaries = []
            finished = False
            while not finished:
                actions.append(policy.predict(seen[-1])[0])
                observation, reward, finished, _, info = env.step(actions[-1])
                seen.append(observation)
                rewards.append(float(reward))
                boundaries.append(info["boundary"])
            stacked: Observations
            if isinstance(observation, dict):
                stacked = {key: np.array([one[key] for one in seen]) for key in observation}
            else:
                stacked = np.array(seen)
            yield Demonstration(seed, stacked, np.array(actions), rewards, boundaries)
            update(done, "")
