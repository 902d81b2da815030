"""The graph network for a sweep. Messages go back and forth between caches and demand.

They have the form of belief propagation, with everything in them learned. In each channel a cache
says how likely it is to serve. Demand multiplies the probabilities that none does, and each cache
hears how much demand the others would leave to it.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from edgegym.agents.policies.candidates import MASKED_LOGIT, CandidateNetwork
from edgegym.agents.policies.graph.factors import (
    Factor,
    FactorGraph,
    factor_graph,
)
from edgegym.agents.policies.pooling import pooled
from edgegym.envs.views.columns import GraphContext, Node

_LAYERS = 5
_CHANNELS = 8  # of a message
# The shape of the padding says nothing of the instance.
_CONTEXT = GraphContext.names.index("per_row")
_LOG_ODDS = (-15.0, 8.0)
_GATE_STEEPNESS = 4.0
_TYPICAL_LOG_DEMAND = 0.7


def _signed_log(amounts: Tensor) -> Tensor:
    return (amounts.abs() + 1).log().copysign(amounts)


def _silent(inputs: int, outputs: int) -> nn.Linear:
    """Return a layer that starts at 0, so that inputs which training never shows do nothing."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    return layer


class _Layer(nn.Module):
    """One round of messages. A cache that others serve also shapes, and hears, its own factor."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.speak = nn.Linear(width, _CHANNELS)
        self.mix = nn.Linear(width + _CHANNELS, width)
        self.change = nn.Linear(width, width)
        self.own_gate = _silent(width, _CHANNELS)
        self.own_factor = _silent(_CHANNELS, width)

    def forward(self, graph: FactorGraph, states: Tensor, gates: Tensor) -> Tensor:
        one_in = self.speak(states).clamp(*_LOG_ODDS).exp() + 1  # over the probability of silence
        left = graph.to_factors.sums(-one_in.log()).exp()
        if graph.twins.shape[1]:
            as_member, as_factor = graph.twins
            own_gates = 2 * self.own_gate(states[as_member]).sigmoid()
            gates = gates.index_put((as_factor,), gates[as_factor] * own_gates)
            states = states.index_add(0, as_member, self.own_factor(left[as_factor]))
        # The product takes a cache's own message out of what it hears.
        heard = graph.to_members.sums(left * gates) * one_in
        heard = 2 * ((heard + 1).log() - _TYPICAL_LOG_DEMAND)
        return states + self.change(self.mix(torch.cat([states, heard], dim=1)).relu_())


class SweepNetwork(CandidateNetwork):
    """It is equivariant to the order of caches, groups and files."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = _silent(len(Node.names) + _CONTEXT, width)
        self.gate = _silent(len(Factor.names), _CHANNELS)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(_LAYERS))
        self.pick = _silent(width, 1)
        self.move_on = _silent(_CONTEXT, 1)
        self.worth = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))
        with torch.no_grad():  # but channels must differ in what they make of served demand
            self.gate.weight[:, Factor.names.index("served")].uniform_(-1, 1)

    def _states(self, observation: Mapping[str, Tensor]) -> tuple[FactorGraph, Tensor]:
        graph = factor_graph(observation)
        context = observation["context"][:, :_CONTEXT].float().index_select(0, graph.owner)
        states = self.embed(_signed_log(torch.cat([graph.members, context], dim=1)))
        gates = (_GATE_STEEPNESS * self.gate(graph.factors)).sigmoid()
        for layer in self.layers:
            states = layer(graph, states, gates)
        return graph, states

    def logits(self, observation: Mapping[str, Tensor]) -> Tensor:
        return self._logits(*self._states(observation), observation)

    def free_values(self, observation: Mapping[str, Tensor]) -> Tensor:
        return self._values(*self._states(observation), observation)

    def logits_and_values(self, observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        graph, states = self._states(observation)
        return self._logits(graph, states, observation), self._values(graph, states, observation)

    def _logits(
        self, graph: FactorGraph, states: Tensor, observation: Mapping[str, Tensor]
    ) -> Tensor:
        """Each candidate stands against moving on by itself, so their number does not matter."""
        allowed = observation["action_mask"] > 0
        picks = states.new_zeros(observation["node_mask"].shape)
        picks = picks.index_put((graph.owner, graph.node), self.pick(states)[:, 0])
        move_on = self.move_on(_signed_log(observation["context"][:, :_CONTEXT].float()))
        logits = torch.cat([picks[:, : allowed.shape[1] - 1], move_on], dim=1)
        return logits.where(allowed, MASKED_LOGIT)

    def _values(
        self, graph: FactorGraph, states: Tensor, observation: Mapping[str, Tensor]
    ) -> Tensor:
        summaries = pooled(states.relu(), graph.owner, len(observation["context"]))
        return self.worth(torch.cat(summaries, dim=1))
