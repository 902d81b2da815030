"""Letting a policy play an instance to its end."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.envs.dynamics import WAIT
from edgegym.problems.base import get_problem


class Policy(Protocol):
    """The part of a Stable-Baselines3 model that acts."""

    def predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]: ...


def play(policy: Policy, env: Any, instance: Any, deterministic: bool = True) -> Any:
    """The solution that the policy builds in one episode. One that takes masks gets them."""
    observation, _ = env.reset(options={"instance": instance})
    masked = (
        hasattr(env, "action_masks")
        and "action_masks" in inspect.signature(policy.predict).parameters
    )
    state, first, finished = None, True, False
    while not finished:
        masks = {"action_masks": observation["action_mask"]} if masked else {}
        action, state = policy.predict(
            observation,
            state=state,
            episode_start=np.array([first]),
            deterministic=deterministic,
            **masks,
        )
        observation, _, finished, _, _ = env.step(action)
        first = False
    return env.dynamics.solution(0)


def play_best_of(
    policy: Policy, env: Any, instance: Any, count: int, rng: np.random.Generator
) -> Any:
    """The best of the policy's likeliest episode and `count - 1` that it samples."""
    import torch  # slow to import

    problem = get_problem(instance.problem)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(rng.integers(2**62)))
        solutions = (play(policy, env, instance, deterministic=not n) for n in range(count))
        choose = max if problem.maximise else min
        return choose(
            solutions, key=lambda solution: problem.evaluate(instance, solution).objective
        )


def play_batch(sweep: Any, choose: Callable[[Any, IntArray], Any]) -> FloatArray:
    """Finish every episode of a sweep, and return their returns.

    `choose` gets the observations of the copies that are still running, and those copies.
    """
    copies = len(sweep.instances)
    observation, running, returns = sweep.observe(), np.arange(copies), np.zeros(copies)
    while len(running):
        actions = np.full(copies, WAIT)
        actions[running] = choose(
            {key: rows[running] for key, rows in observation.items()}, running
        )
        observation, rewards, finished, _ = sweep.step(actions)
        returns, running = returns + rewards, running[~finished[running]]
    return returns
