"""A batch of observed graphs as one factor graph without padding, and sums along its edges.

Caches and choices are its *members*. Each node at which an edge ends is a *factor*: a group, a
file, or a cache that others serve.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from edgegym.common.arrays import IntArray
from edgegym.common.compiled import lean
from edgegym.envs.tables import Features, Grid, Vector
from edgegym.envs.views.columns import Edge, Node, named

_TINY = 1e-20

_Floats = NDArray[np.float32]
_Mask = NDArray[np.bool_]


class Factor(Features):
    """What a factor shows beside its demand, by which its messages are weighted."""

    served: float  # how much of the current file its members hold
    is_file: float
    current: float
    size: float
    slowness: float
    demand_ahead: float
    last_demand: float
    mean_demand: float


class _Bags(NamedTuple):
    """The edges by the end that they bring messages to, as `embedding_bag` takes them."""

    sources: Tensor
    starts: Tensor
    weights: Tensor

    def sums(self, messages: Tensor) -> Tensor:
        return functional.embedding_bag(
            self.sources, messages, self.starts, mode="sum", per_sample_weights=self.weights
        )


class _Summing(torch.autograd.Function):
    """Torch's own gradient would sort the edges again in every layer."""

    @staticmethod
    def forward(ctx: Any, messages: Tensor, forth: _Bags, back: _Bags) -> Tensor:
        ctx.back = back
        return forth.sums(messages.detach())

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        return ctx.back.sums(gradients[0].contiguous()), None, None


class Direction(NamedTuple):
    """The weighted edges in one direction. `back` is there only where gradients are taken."""

    forth: _Bags
    back: _Bags | None

    def sums(self, messages: Tensor) -> Tensor:
        """Return for each end the weighted sum of its sources' rows of `messages`."""
        if self.back is None:
            return self.forth.sums(messages)
        return _Summing.apply(messages, self.forth, self.back)


class FactorGraph(NamedTuple):
    """Money is in the unit of the current file's mean rent or, if that is free, its mean demand."""

    members: Tensor  # (members, the columns of `Node`), with that file's rent as the price
    owner: Tensor  # each member's graph
    node: Tensor  # and its number there
    factors: Tensor  # (factors, the columns of `Factor`)
    twins: Tensor  # (2, nodes that are both): the member, and the factor
    to_factors: Direction  # with the weight 1 where members compete for the factor, else 0
    to_members: Direction  # weighted by the demand that the member reaches there


def factor_graph(observation: Mapping[str, Tensor]) -> FactorGraph:
    """Return it on the device of the observations."""

    def array(key: str, dtype: type[np.generic]) -> NDArray[Any]:
        return np.ascontiguousarray(observation[key].numpy(force=True), dtype)

    columns = array("nodes", np.float32)
    nodes = named(columns, Node)
    is_edge = array("edge_mask", np.bool_)
    owner, node = np.nonzero(nodes["is_cache"] + nodes["is_choice"])
    members = columns[owner, node]
    most_factors = np.count_nonzero(array("node_mask", np.bool_))
    factors = np.zeros((most_factors, len(Factor.names)), np.float32)
    member_of, factor_of = np.full((2, *nodes.shape), -1)
    member_of[owner, node] = np.arange(len(owner))
    edges = np.empty((2, np.count_nonzero(is_edge)), np.int64)
    competes, reaches = np.empty(edges.shape, np.float32)
    count = _read(
        (nodes, array("edge_index", np.int32), named(array("edges", np.float32), Edge), is_edge),
        (named(members, Node), member_of, named(factors, Factor), factor_of),
        (edges, competes, reaches),
    )
    as_factor = factor_of[owner, node]
    twins = np.stack([np.flatnonzero(as_factor >= 0), as_factor[as_factor >= 0]])

    def tensors(*arrays: NDArray[Any]) -> list[Tensor]:
        return [torch.from_numpy(one).to(observation["nodes"].device) for one in arrays]

    def direction(side: int, weights: _Floats) -> Direction:
        def bags(side: int) -> _Bags:
            sources, starts, order = by_side[side]
            return _Bags(*tensors(sources, starts, weights.take(order)))

        return Direction(bags(side), bags(1 - side) if torch.is_grad_enabled() else None)

    by_side = [_by_end(edges[0], edges[1], len(owner)), _by_end(edges[1], edges[0], count)]
    own = tensors(members, owner, node, factors[:count], twins)
    return FactorGraph._make([*own, direction(1, competes), direction(0, reaches)])


def _by_end(ends: IntArray, sources: IntArray, count: int) -> tuple[IntArray, IntArray, IntArray]:
    """Sort the edges by their ends. Return their sources, each end's first edge, and the order."""
    starts = np.zeros(count, np.int64)
    order = np.empty(len(ends), np.int64)
    _sort(ends, starts, order)
    return sources.take(order), starts, order


@lean
def _read(
    observed: tuple[Grid[Node], NDArray[np.int32], Grid[Edge], _Mask],
    vertices: tuple[Vector[Node], IntArray, Vector[Factor], IntArray],
    links: tuple[IntArray, _Floats, _Floats],
) -> int:
    """Fill in the factors and the edges, scale the members, and return the number of factors."""
    all_nodes, edge_index, all_edges, is_edge = observed
    members, member_of, factors, factor_of = vertices
    edges, competes, reaches = links
    count = link = 0
    for i in range(len(all_nodes)):
        nodes = all_nodes[i]
        unit = _put_in_own_unit(nodes, members, member_of[i])
        for e in range(is_edge.shape[1]):
            if not is_edge[i, e]:
                continue
            first, second = edge_index[i, 0, e], edge_index[i, 1, e]
            if not (0 <= first < len(nodes) and 0 <= second < len(nodes)):
                raise ValueError("edge_index names a node that the observation does not have.")
            if member_of[i, first] < 0 or (factor_of[i, second] < 0 and count == len(factors)):
                raise ValueError("an edge must run from a cache or a choice to an unmasked node.")
            source, end, edge = nodes[first], nodes[second], all_edges[i][e]
            if factor_of[i, second] < 0:
                factor_of[i, second] = count
                _describe(factors[count], end, unit)
                count += 1
            edges[0, link] = member_of[i, first]
            edges[1, link] = factor_of[i, second]
            weight = max(edge.weight, 0.0)
            competes[link] = end.current > 0 if end.is_file else weight > 0
            if end.is_file:
                reaches[link] = max(edge.demand, 0.0) / unit if end.current >= 0 else 0.0
            elif source.is_choice or (end.is_group and end.slowness):
                reaches[link] = weight  # a tie to a choice or to a rank carries no demand
            else:
                reaches[link] = weight * max(end.demand, 0.0) / unit
            factor = factors[factor_of[i, second]]
            factor.served = min(factor.served + weight * source.held * source.is_cache, 1.0)
            link += 1
    return count


@lean
def _put_in_own_unit(nodes: Vector[Node], members: Vector[Node], member_of: IntArray) -> float:
    """Scale the money of one graph's members, and return its unit."""
    size = demand = rent = caches = 0.0
    for n in range(len(nodes)):
        node = nodes[n]
        if node.is_file and node.current > 0:
            size, demand = node.size, abs(node.demand)
        elif node.is_cache:
            rent += node.price / max(node.unit, _TINY)
            caches += 1
    unit = (rent * size if rent * size > 0 else demand) / max(caches, 1.0)
    unit = unit if unit > _TINY else 1.0
    for place in member_of:
        if place >= 0:
            member = members[place]
            member.price *= size / max(member.unit, _TINY) / unit
            member.demand /= unit
            member.demand_ahead /= unit
            member.last_demand /= unit
            member.mean_demand /= unit
    return unit


@lean
def _describe(factor: Factor, node: Node, unit: float) -> None:
    factor.is_file = node.is_file
    factor.current = node.current
    factor.size = _log(node.size)
    factor.slowness = _log(node.slowness)
    factor.demand_ahead = _log(node.demand_ahead / unit)
    factor.last_demand = _log(node.last_demand / unit)
    factor.mean_demand = _log(node.mean_demand / unit)


@lean
def _log(amount: float) -> float:
    return np.log1p(amount) if amount > 0 else 0.0


@lean
def _sort(keys: IntArray, starts: IntArray, order: IntArray) -> None:
    """Fill in the zeroed `starts` of each key, and the stable `order` of the keys, by counting."""
    for key in keys:
        starts[key] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for e in range(len(keys) - 1, -1, -1):
        starts[keys[e]] -= 1
        order[starts[keys[e]]] = e
