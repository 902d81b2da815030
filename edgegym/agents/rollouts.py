"""Playing a batch of episodes to their ends."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.envs.dynamics import WAIT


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
