"""Timing the steps of an environment, single or batched."""

import time

import gymnasium as gym
import numpy as np


class Recording:
    """Random unmasked actions from seed 0, chosen beforehand so that choosing them is not timed."""

    def __init__(self, env: gym.Env | gym.vector.VectorEnv, seconds: float) -> None:
        self._env = env
        self._batched = isinstance(env, gym.vector.VectorEnv)
        self._actions: list[np.ndarray | int] = []
        self._ends: list[int] = []
        rng = np.random.default_rng(0)
        observation, _ = env.reset(seed=0)
        env.action_space.seed(0)
        deadline = time.perf_counter() + seconds
        wanted = getattr(env, "num_envs", 1)
        while wanted > 0 or time.perf_counter() < deadline:
            if isinstance(observation, dict):
                mask = observation["action_mask"]
                action = (mask * (1 + rng.random(mask.shape))).argmax(axis=-1)
            else:
                action = env.action_space.sample()
            self._actions.append(action if self._batched else int(action))
            observation, _, finished, truncated, _ = env.step(self._actions[-1])
            self._ends.append(int(np.count_nonzero(finished | truncated)))
            wanted -= self._ends[-1]
            if self._ends[-1] and not self._batched:
                observation, _ = env.reset()

    def step_seconds(self) -> tuple[float, float]:
        """Return the mean of a step in mid-episode, and of any with its resets and final scores."""
        env = self._env
        times = []
        env.reset(seed=0)
        for action, ends in zip(self._actions, self._ends, strict=True):
            started = time.perf_counter()
            env.step(action)
            if ends and not self._batched:
                env.reset()
            times.append(time.perf_counter() - started)
        quiet = np.equal(self._ends, 0)
        if self._batched:  # it restarts an environment at the step after its end
            quiet &= np.roll(quiet, 1)
        # CartPole's batch restarts some environment at nearly every step, at next to no cost.
        alone = np.mean(times, where=quiet) if quiet.sum() >= 5 else np.mean(times)
        return float(alone), float(np.mean(times))
