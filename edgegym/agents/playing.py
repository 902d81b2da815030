"""Letting a policy play an instance to its end."""

from typing import Any, Protocol

import numpy as np


class Policy(Protocol):
    """The part of a Stable-Baselines3 model that acts."""

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]: ...


def play(policy: Policy, env: Any, instance: Any) -> Any:
    """The solution that the policy builds in one episode."""
    observation, _ = env.reset(options={"instance": instance})
    state, first, finished = None, True, False
    while not finished:
        action, state = policy.predict(
            observation, state=state, episode_start=np.array([first]), deterministic=True
        )
        observation, _, finished, _, _ = env.step(action)
        first = False
    return env.dynamics.solution(0)
