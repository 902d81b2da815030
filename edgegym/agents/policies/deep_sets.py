"""The set policy, a Deep Sets network. One small net scores each of any number of candidates."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from edgegym.agents.policies.pooling import pooled
from edgegym.agents.policies.trained import HiddenState, Observations, TrainedAgent, one_thread
from edgegym.common.errors import InputError
from edgegym.envs.dynamics import dynamics_of
from edgegym.envs.sequential import SequentialDynamics
from edgegym.registry import entry_of_env

_MASKED_LOGIT = -1e8


class SetEncoder(nn.Module):
    """It embeds each unmasked candidate, and pools them into a summary of the whole step."""

    def __init__(self, candidate_features: int, context_features: int, width: int) -> None:
        super().__init__()
        inputs = candidate_features + context_features
        self.embed = nn.Sequential(
            nn.Linear(inputs, width),
            nn.ReLU(inplace=True),
            nn.Linear(width, width),
            nn.ReLU(inplace=True),
        )
        self.summarise = nn.Sequential(nn.Linear(2 * width + context_features, width), nn.ReLU())

    def forward(self, rows: Tensor, owner: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """Return the embeddings and the summaries.

        `rows` holds the candidates of all steps in a batch, and `owner` the step of each.
        """
        embedded = self.embed(torch.cat([rows, context.index_select(0, owner)], dim=1))
        # Embeddings are not negative, so a step without candidates can pool to 0.
        largest, mean = pooled(embedded, owner, len(context))
        return embedded, self.summarise(torch.cat([largest, mean, context], dim=1))


class DeepSets(nn.Module):
    """An actor that is equivariant to the order of candidates, and an invariant critic."""

    def __init__(self, candidate_features: int, context_features: int, width: int) -> None:
        super().__init__()
        self.candidate_features = candidate_features
        self.actor = SetEncoder(candidate_features, context_features - 1, width)
        self.own = nn.Linear(width, width)
        self.others = nn.Linear(width, width, bias=False)
        self.pick = nn.Linear(width, 1)
        self.move_on = nn.Linear(width, 1)
        self.critic = SetEncoder(candidate_features, context_features, width // 2)
        self.worth = nn.Linear(width // 2, 1)
        for head in (self.pick, self.move_on, self.worth):  # start out undecided
            nn.init.normal_(head.weight, std=0.01)
            nn.init.zeros_(head.bias)

    def first_weights(self) -> Tensor:
        """Return the actor's first layer, as (width, candidate features and then context)."""
        return self.get_parameter("actor.embed.0.weight")

    def logits(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Return them as (batch, actions). Masked actions have the probability 0."""
        rows, owner, slot = _unmasked(observation)
        # The return ahead is kept from the actor: it tells the size of an instance, not what to do.
        embedded, summary = self.actor(rows, owner, observation["context"][:, 1:])
        others = self.others(summary).index_select(0, owner)  # faster than indexing
        scores = self.pick(self.own(embedded).add_(others).relu_())
        picks = scores.new_full(observation["candidates"].shape[:2], _MASKED_LOGIT)
        picks = picks.index_put((owner, slot), scores[:, 0])
        # Whether to move on is a coin of its own. As one action among a hundred it would be tried
        # so rarely that training could lose it for good.
        may_move_on = observation["action_mask"][:, -1:] > 0
        log_odds = torch.where(may_move_on, self.move_on(summary), 0.0)
        stay = picks.log_softmax(dim=1).where(picks > _MASKED_LOGIT, _MASKED_LOGIT) - log_odds
        return torch.cat([stay, torch.where(may_move_on, 0.0, _MASKED_LOGIT)], dim=1)

    def best_actions(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Move on if that is more likely than not, else take the likeliest candidate."""
        logits = self.logits(observation)
        picks = logits[:, :-1]
        move_on = logits[:, -1]
        return picks.argmax(dim=1).where(picks.logsumexp(dim=1) > move_on, picks.shape[1])

    def free_values(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Return the critic's output as (batch, 1), which assumes nothing about the reward."""
        rows, owner, _ = _unmasked(observation)
        _, summary = self.critic(rows, owner, observation["context"])
        return self.worth(summary)

    def values(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Return the return that the context says lies ahead, times a learned factor."""
        squashed = observation["context"][:, :1]
        return_ahead = squashed / (1 - squashed).clamp(min=1e-6)
        return return_ahead * (1 + self.free_values(observation))


def _unmasked(observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    owner, slot = observation["action_mask"][:, :-1].nonzero(as_tuple=True)
    return observation["candidates"][owner, slot], owner, slot


class SetAgent(TrainedAgent):
    """It plays instances of any size, and heeds the mask in the observation."""

    kind = "deep-sets"
    heeds_masks = True
    network: DeepSets

    def __init__(self, network: DeepSets, env_id: str) -> None:
        self.network = network
        self.env_id = env_id

    @classmethod
    def blank(cls, env_id: str, width: int) -> "SetAgent":
        """Return an untrained agent for the environment."""
        dynamics = dynamics_of(entry_of_env(env_id))
        if not issubclass(dynamics, SequentialDynamics):
            raise InputError(f"the set policy picks among candidates, and {env_id} has none.")
        network = DeepSets(len(dynamics.candidate_features), len(dynamics.context_features), width)
        return cls(network, env_id)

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
