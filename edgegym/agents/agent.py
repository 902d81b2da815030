"""A trained network that acts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from edgegym.agents.network import SetNetwork
from edgegym.agents.policies.trained import TrainedAgent
from edgegym.envs.sequential import Observation


class Agent(TrainedAgent):
    """Acts from observations alone, single or batched, on instances of any size."""

    def __init__(self, network: SetNetwork, env_id: str) -> None:
        self.network = network
        self.env_id = env_id

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3. The mask is taken from the observation."""
        single = observation["context"].ndim == 1
        batch = {
            key: torch.from_numpy(array[None] if single else array)
            for key, array in observation.items()
        }
        with torch.inference_mode(), one_thread():
            if deterministic:
                actions = self.network.best_actions(batch)
            else:
                actions = self.network.logits(batch).softmax(dim=1).multinomial(1)
        return actions.numpy().reshape(() if single else -1), state


@contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small run faster on one thread, and their sums then have one order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
