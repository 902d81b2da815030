"""The graph network for a sweep. Messages go back and forth between caches and demand."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from edgegym.agents.policies.candidates import MASKED_LOGIT, CandidateNetwork
from edgegym.envs.views.columns import Edge, GraphContext, Node

_LAYERS = 3
_TINY = 1e-20
_NODE = {name: column for column, name in enumerate(Node.names)}
_EDGE = {name: column for column, name in enumerate(Edge.names)}
_MONEY = [_NODE[name] for name in ("demand", "demand_ahead", "last_demand", "mean_demand")]
# The shape of the padding says nothing of the instance.
_CONTEXT = GraphContext.names.index("per_row")


class _Graphs(NamedTuple):
    """A batch without the padding that all of it has. *Upper* nodes are caches and choices."""

    upper: Tensor  # (batch, nodes, columns)
    lower: Tensor  # files and groups
    upper_mask: Tensor  # (batch, nodes, 1)
    upper_nodes: Tensor  # their numbers in the observation
    plain: Tensor  # (batch, upper, upper + lower): the weight of each edge
    by_demand: Tensor  # the same, times the demand that it reaches


def _signed_log(amounts: Tensor) -> Tensor:
    return amounts.abs().log1p().copysign(amounts)


def _graphs(observation: Mapping[str, Tensor]) -> _Graphs:
    nodes = observation["nodes"]
    is_used = observation["node_mask"].any(dim=0) > 0
    is_upper = (nodes[..., _NODE["is_cache"]] + nodes[..., _NODE["is_choice"]]).any(dim=0)
    upper_nodes = is_upper.nonzero()[:, 0]
    order = torch.cat([upper_nodes, (is_used & ~is_upper).nonzero()[:, 0]])
    uppers = len(upper_nodes)
    nodes, unit = _in_own_unit(nodes[:, order].float())

    used_edges = observation["edge_mask"].any(dim=0).nonzero()[:, 0]
    place = order.new_zeros(len(is_used)).index_put((order,), torch.arange(len(order)).to(order))
    source, end = place[observation["edge_index"][..., used_edges].long()].unbind(dim=1)
    edges = observation["edges"][:, used_edges].float()

    def at(ends: Tensor, name: str) -> Tensor:
        return nodes[..., _NODE[name]].gather(1, ends)

    def dense(weights: Tensor) -> Tensor:
        cells = weights.new_zeros(len(nodes), uppers * len(order))
        return cells.scatter_add_(1, source * len(order) + end, weights).unflatten(1, (uppers, -1))

    is_entry = at(end, "is_file") > 0
    weight = torch.where(is_entry, 0.0, edges[..., _EDGE["weight"]])
    is_ahead = is_entry & (at(end, "current") == 0)
    later_demand = torch.where(is_ahead, edges[..., _EDGE["demand"]] / unit, 0.0)
    # A tie to a choice or to a rank carries no demand, and counts once.
    is_tie = (at(source, "is_choice") > 0) | (at(end, "is_group") * at(end, "slowness") > 0)
    by_demand = weight * torch.where(is_tie, 1.0, at(end, "demand")) + later_demand
    plain = dense(weight)

    # Each node is told how much of the current file the caches hold that serve it.
    served = nodes[:, None, :uppers, _NODE["held"]] * nodes[:, None, :uppers, _NODE["is_cache"]]
    served = (served @ plain).mT
    columns = torch.cat([_signed_log(nodes), served.clamp(max=1), served.log1p().nan_to_num()], -1)
    is_upper_here = nodes[:, :uppers, _NODE["is_cache"]] + nodes[:, :uppers, _NODE["is_choice"]]
    upper, lower = columns.split([uppers, len(order) - uppers], dim=1)
    return _Graphs(upper, lower, is_upper_here[..., None], upper_nodes, plain, dense(by_demand))


def _in_own_unit(nodes: Tensor) -> tuple[Tensor, Tensor]:
    """Put money in the unit of the current file's mean rent or, if it is free, its mean demand.

    Prices become each cache's rent for that file.
    """
    is_cache = nodes[..., _NODE["is_cache"]]
    is_current = nodes[..., _NODE["is_file"]] * (nodes[..., _NODE["current"]] > 0)
    size, demand = (
        (nodes[..., _NODE[name]] * is_current).sum(1, True) for name in ("size", "demand")
    )
    rent = nodes[..., _NODE["price"]] * size / nodes[..., _NODE["unit"]].clamp(min=_TINY)
    caches = is_cache.sum(dim=1, keepdim=True).clamp(min=1)
    total_rent = rent.sum(dim=1, keepdim=True)
    unit = torch.where(total_rent > 0, total_rent, demand.abs()) / caches
    unit = torch.where(unit > _TINY, unit, 1.0)
    nodes[..., _MONEY] /= unit[..., None]
    nodes[..., _NODE["price"]] = rent / unit
    return nodes, unit


class _Layer(nn.Module):
    """Caches hear the demand that they reach and each other, and then demand hears its caches."""

    def __init__(self, width: int, is_last: bool) -> None:
        super().__init__()
        self.own = nn.Linear(width, width)
        self.from_demand = nn.Linear(width, width, bias=False)
        self.from_peers = nn.Linear(2 * width, width, bias=False)
        self.from_all = nn.Linear(width, width, bias=False)
        self.change = nn.Linear(width, width)
        self.down = None if is_last else nn.Linear(2 * width, width)

    def forward(self, graphs: _Graphs, upper: Tensor, lower: Tensor) -> tuple[Tensor, Tensor]:
        sizes = [upper.shape[1], lower.shape[1]]
        peers, links = graphs.plain.split(sizes, dim=2)
        peers_by_demand, links_by_demand = graphs.by_demand.split(sizes, dim=2)
        mixed = self.own(upper) + self.from_demand(_signed_log(links_by_demand @ lower))
        mixed = mixed + self.from_all(_mean(upper, graphs.upper_mask))[:, None]
        if peers.any():
            heard = torch.cat([peers_by_demand @ upper.relu(), peers.mT @ upper.relu()], dim=2)
            mixed = mixed + self.from_peers(_signed_log(heard))
        upper = upper + self.change(mixed.relu())
        if self.down is not None:
            lower = self.down(torch.cat([lower, links.mT @ upper.relu() / 3], dim=2)).relu()
        return upper, lower


def _mean(states: Tensor, mask: Tensor) -> Tensor:
    return (states * mask).sum(dim=1) / mask.sum(dim=1).clamp(min=1)


class SweepNetwork(CandidateNetwork):
    """It is equivariant to the order of caches, groups and files."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed_upper = nn.Linear(len(Node.names) + 2, width)
        self.embed_lower = nn.Linear(len(Node.names) + 2, width)
        self.embed_context = nn.Linear(_CONTEXT, width, bias=False)
        self.layers = nn.ModuleList(_Layer(width, n == _LAYERS - 1) for n in range(_LAYERS))
        self.pick = nn.Linear(width, 1)
        self.move_on = nn.Linear(width, 1)
        self.worth = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def _states(self, observation: Mapping[str, Tensor]) -> tuple[_Graphs, Tensor]:
        graphs = _graphs(observation)
        context = self.embed_context(_signed_log(observation["context"][:, :_CONTEXT].float()))
        upper = self.embed_upper(graphs.upper) + context[:, None]
        lower = self.embed_lower(graphs.lower).relu()
        for layer in self.layers:
            upper, lower = layer(graphs, upper, lower)
        return graphs, upper

    def logits(self, observation: Mapping[str, Tensor]) -> Tensor:
        return self._logits(*self._states(observation), observation)

    def free_values(self, observation: Mapping[str, Tensor]) -> Tensor:
        return self._values(*self._states(observation))

    def logits_and_values(self, observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        graphs, states = self._states(observation)
        return self._logits(graphs, states, observation), self._values(graphs, states)

    def _logits(self, graphs: _Graphs, states: Tensor, observation: Mapping[str, Tensor]) -> Tensor:
        allowed = observation["action_mask"][:, :-1] > 0
        slots = allowed.shape[1]
        candidates = graphs.upper_nodes[graphs.upper_nodes < slots]
        states = states[:, : len(candidates)]
        picks = states.new_zeros(allowed.shape).index_copy(1, candidates, self.pick(states)[..., 0])
        is_open = allowed[:, candidates, None]
        largest = states.where(is_open, -torch.inf).amax(dim=1).where(is_open.any(dim=1), 0.0)
        return self.with_moving_on(picks.where(allowed, MASKED_LOGIT), largest, observation)

    def _values(self, graphs: _Graphs, states: Tensor) -> Tensor:
        largest = states.where(graphs.upper_mask > 0, -torch.inf).amax(dim=1)
        return self.worth(torch.cat([largest, _mean(states, graphs.upper_mask)], dim=1))
