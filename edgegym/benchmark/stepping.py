"""Timing the steps of an environment, single or batched."""

import time
from typing import Any

import numpy as np


class Recording:
    """Random unmasked actions from seed 0, chosen beforehand so that choosing them is not timed."""

    def __init__(self, env: Any, seconds: float) -> None:
        self._env, self._batched = env, hasattr(env, "num_envs")
        self._actions, self._ends = list[Any](), list[int]()
        rng, observation = np.random.default_rng(0), env.reset(seed=0)[0]
        env.action_space.seed(0)
        deadline, wanted = time.perf_counter() + seconds, getattr(env, "num_envs", 1)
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
                observation = env.reset()[0]

    def step_seconds(self) -> tuple[float, float]:
        """The mean of a step in mid-episode, and of any step with its resets and final scores."""
        env, times = self._env, []
        env.reset(seed=0)
        for action, ends in zip(self._actions, self._ends, strict=True):
            started = time.perf_counter()
            env.step(action)
            if ends and not self._batched:
                env.reset()
            times.append(time.perf_counter() - started)
        # A batch restarts a copy at the step after its end.
        quiet = np.array(self._ends) + np.roll(self._ends, 1) * self._batched == 0
        # CartPole's batch restarts some copy at nearly every step, at next to no cost.
        alone = np.mean(times, where=quiet) if quiet.sum() >= 5 else np.mean(times)
        return float(alone), float(np.mean(times))
