"""Playing whole episodes: a batch of them, or a solver's."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from edgegym.agents.policies.following import SolverPolicy
from edgegym.agents.policies.trained import Observations
from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.progress import progress_bar
from edgegym.envs.dynamics import WAIT
from edgegym.envs.sequential import SequentialDynamics
from edgegym.problems.base import Generator

Arrays = dict[str, np.ndarray]


def start_groups(
    dynamics: SequentialDynamics, generator: Generator, size: int, rng: np.random.Generator
) -> None:
    """Start every episode of a batch, with one new instance for each group of this size."""
    for first in range(0, len(dynamics.instances), size):
        instance = generator.draw(rng)
        for index in range(first, first + size):
            dynamics.start(index, instance, rng)


def play_batch(
    dynamics: SequentialDynamics, choose: Callable[[Arrays, IntArray], np.ndarray]
) -> FloatArray:
    """Finish every episode of a batch, and return their returns.

    `choose` gets the observations of the episodes that are still running, and their indices.
    """
    num_envs = len(dynamics.instances)
    observation = dynamics.observe()
    running = np.arange(num_envs)
    returns = np.zeros(num_envs)
    while len(running):
        actions = np.full(num_envs, WAIT)
        seen = {key: rows[running] for key, rows in observation.items()}
        actions[running] = choose(seen, running)
        observation, rewards, finished, _ = dynamics.step(actions)
        returns += rewards
        running = running[~finished[running]]
    return returns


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
