"""What the networks share that pick one of any number of candidates, or move on."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from edgegym.agents.policies.trained import HiddenState, Observations, TrainedAgent, one_thread
from edgegym.common.errors import InputError

MASKED_LOGIT = -1e8


class CandidateNetwork(nn.Module, ABC):
    """Its methods take a batch of observations."""

    @abstractmethod
    def logits(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Return them as (batch, actions). Masked actions have the probability 0."""

    @abstractmethod
    def free_values(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Return the critic's output as (batch, 1), which assumes nothing about the reward."""

    def values(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Return the critic's estimate under the environment's own reward."""
        return self.free_values(observation)

    def best_actions(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Move on if that is more likely than not, else take the likeliest candidate."""
        logits = self.logits(observation)
        picks = logits[:, :-1]
        move_on = logits[:, -1]
        return picks.argmax(dim=1).where(picks.logsumexp(dim=1) > move_on, picks.shape[1])


class CandidateAgent(TrainedAgent):
    """It plays instances of any size, and heeds the mask in the observation."""

    observed: ClassVar[str]  # a key that only its own view has
    heeds_masks = True
    network: CandidateNetwork

    def __init__(self, network: CandidateNetwork, env_id: str) -> None:
        self.network = network
        self.env_id = env_id

    def predict(
        self,
        observation: Observations,
        state: HiddenState = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, HiddenState]:
        if not isinstance(observation, Mapping):
            raise InputError(f"this agent takes the observations of {self.env_id}, as a dict.")
        if self.observed not in observation or "action_mask" not in observation:
            raise self.other_view()
        if action_masks is not None:  # a wrapper may allow less than the observation does
            mask = observation["action_mask"]
            allowed = np.logical_and(mask, np.reshape(action_masks, mask.shape))
            observation = {**observation, "action_mask": allowed}
        is_single = observation["context"].ndim == 1
        batch = {
            key: torch.from_numpy(array[None] if is_single else array)
            for key, array in observation.items()
        }
        with torch.inference_mode(), one_thread():
            if deterministic:
                actions = self.network.best_actions(batch)
            else:
                actions = self.network.logits(batch).softmax(dim=1).multinomial(1)
        return actions.numpy().reshape(() if is_single else -1), state
