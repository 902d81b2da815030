"""The set network: one small net scores every candidate, so it serves any number of them."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

_MASKED_LOGIT = -1e8


class SetEncoder(nn.Module):
    """Embeds each unmasked candidate, and pools them into a summary of the whole step."""

    def __init__(self, candidate_features: int, context_features: int, width: int) -> None:
        super().__init__()
        inputs = candidate_features + context_features
        self.embed = nn.Sequential(
            nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()
        )
        self.summarise = nn.Sequential(nn.Linear(2 * width + context_features, width), nn.ReLU())

    def forward(self, rows: Tensor, owner: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """`rows` holds the candidates of all steps in a batch, and `owner` the step of each."""
        embedded = self.embed(torch.cat([rows, context[owner]], dim=1))
        # Embeddings are not negative, so a step without candidates can pool to 0.
        zeros = embedded.new_zeros(len(context), embedded.shape[1])
        largest = zeros.scatter_reduce(0, owner[:, None].expand_as(embedded), embedded, "amax")
        counts = torch.bincount(owner, minlength=len(context)).clamp(min=1)
        mean = zeros.index_add(0, owner, embedded) / counts[:, None]
        return embedded, self.summarise(torch.cat([largest, mean, context], dim=1))


class SetNetwork(nn.Module):
    """An actor that is equivariant to the order of candidates, and an invariant critic."""

    def __init__(self, candidate_features: int, context_features: int, width: int) -> None:
        super().__init__()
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
        """Of the actor, as (width, candidate features and then context)."""
        return self.get_parameter("actor.embed.0.weight")

    def logits(self, observation: Mapping[str, Tensor]) -> Tensor:
        """As (batch, actions). Masked actions get no chance."""
        rows, owner, slot = _unmasked(observation)
        # The return ahead is kept from the actor: it tells the size of an instance, not what to do.
        embedded, summary = self.actor(rows, owner, observation["context"][:, 1:])
        scores = self.pick(torch.relu(self.own(embedded) + self.others(summary)[owner]))
        picks = scores.new_full(observation["candidates"].shape[:2], _MASKED_LOGIT)
        picks = picks.index_put((owner, slot), scores[:, 0])
        # Whether to move on is a coin of its own. As one action among a hundred it would be tried
        # so rarely that training could lose it for good.
        may_move_on = observation["action_mask"][:, -1:] > 0
        log_odds = self.move_on(summary) * may_move_on
        stay = picks.log_softmax(dim=1).where(picks > _MASKED_LOGIT, _MASKED_LOGIT) - log_odds
        return torch.cat([stay, _MASKED_LOGIT * ~may_move_on], dim=1)

    def best_actions(self, observation: Mapping[str, Tensor]) -> Tensor:
        """Move on if that is more likely than not, else take the likeliest candidate."""
        logits = self.logits(observation)
        picks, move_on = logits[:, :-1], logits[:, -1]
        return picks.argmax(dim=1).where(picks.logsumexp(dim=1) > move_on, picks.shape[1])

    def values(self, observation: Mapping[str, Tensor]) -> Tensor:
        """As (batch, 1): the return that the context says lies ahead, times a learned factor."""
        rows, owner, _ = _unmasked(observation)
        context = observation["context"]
        return_ahead = context[:, :1] / (1 - context[:, :1]).clamp(min=1e-6)
        return return_ahead * (1 + self.worth(self.critic(rows, owner, context)[1]))


def _unmasked(observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    owner, slot = observation["action_mask"][:, :-1].nonzero(as_tuple=True)
    return observation["candidates"][owner, slot], owner, slot
