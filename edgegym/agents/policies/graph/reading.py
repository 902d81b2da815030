"""From observations under scores, as a graph or as features, to the tables that they show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch

from edgegym.agents.policies.graph.normalising import INPUTS, TERMS, normalise
from edgegym.agents.policies.graph.scoring import Entries
from edgegym.common.arrays import IntArray
from edgegym.envs.views.columns import Columns, Edge, GraphContext, Node, named
from edgegym.envs.views.neighbours import neighbours_of
from edgegym.envs.views.table import Links

_SEEDS_A_ROUND = 2**20


class Tables(NamedTuple):
    """A batch, without the padding that all of it has."""

    entries: Columns  # (batch, rows, files)
    rows: Columns
    context: Columns
    neighbours: np.ndarray  # (batch or 1, rows, rows)

    @property
    def action_shape(self) -> tuple[int, int]:
        return _action_shape(self.context)

    def for_network(self, seeds: IntArray | None = None) -> Entries:
        """Return the network's input. Its noise follows from the round, and from any `seeds`."""
        inputs = np.zeros((*self.entries.shape, INPUTS), np.float32)
        terms = np.zeros((*self.entries.shape, TERMS), np.float32)
        own_seeds = (self.context["progress"] * _SEEDS_A_ROUND).astype(np.int64)
        if seeds is not None:
            own_seeds += seeds * _SEEDS_A_ROUND
        parts: Any = [np.require(part, requirements=["C", "W"]) for part in self[:3]]
        entries, rows, context = parts
        normalise(entries, rows, context, own_seeds, inputs, terms)
        return Entries(*map(torch.from_numpy, (inputs, terms, self.neighbours)))


def tables_in(observation: Mapping[str, np.ndarray]) -> Tables:
    """Read a batch of observations."""
    context = _named(observation["context"], GraphContext)
    if "entries" in observation:
        mask = observation["entry_mask"]
        rows, files = _used(mask[:, :, 0]), _used(mask[:, 0])
        return Tables(
            _named(observation["entries"], Edge)[:, :rows, :files],
            _named(observation["caches"], Node)[:, :rows],
            context,
            observation["neighbours"][:, :rows, :rows].astype(np.float32),
        )
    shape = _action_shape(context)
    nodes = _named(observation["nodes"], Node)
    edges = _named(observation["edges"], Edge)
    rows = _used(nodes["is_cache"])
    files = _used(nodes["is_file"]) - shape[0]
    first_link = shape[0] * shape[1]
    neighbours = np.zeros((len(nodes), rows, rows), np.float32)
    for i, (source, end) in enumerate(observation["edge_index"]):
        # Links come next, and any edges after them start at groups.
        is_link = (source[first_link:] < rows) & (observation["edge_mask"][i, first_link:] > 0)
        links = slice(first_link, first_link + np.count_nonzero(is_link))
        groups = nodes[i, sum(shape) :]
        groups = groups[: np.count_nonzero(groups["is_group"])]
        ends = end[links].astype(np.int64) - (sum(shape) if len(groups) else 0)
        own = Links(source[links].astype(np.int64), ends, edges[i, links])
        count = int(nodes["is_cache"][i].sum())
        neighbours[i, :count, :count] = neighbours_of(
            own, groups, count, int(context["choices"][i])
        )
    entries = edges[:, :first_link].reshape(-1, *shape)[:, :rows, :files]
    return Tables(entries, nodes[:, :rows], context, neighbours)


def _action_shape(context: Columns) -> tuple[int, int]:
    return round(1 / float(context["per_row"][0])), round(1 / float(context["per_file"][0]))


def _named(array: np.ndarray, kind: type[Node | Edge | GraphContext]) -> Columns:
    return named(np.ascontiguousarray(array, np.float32), kind)


def _used(mask: np.ndarray) -> int:
    """Return the length without the padding that the whole batch has."""
    return int(np.flatnonzero(mask.any(axis=0))[-1]) + 1
