"""The padded arrays of a batch's observations, as a graph or as a table."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.envs.views.columns import (
    LARGEST,
    Columns,
    Edge,
    GraphContext,
    Node,
    columns,
    fill,
    named,
)
from edgegym.envs.views.neighbours import neighbours_of
from edgegym.envs.views.padding import check_size
from edgegym.envs.views.table import AnyTable, Extent

Arrays = dict[str, NDArray[np.generic]]


class Scene(NamedTuple):
    """One episode's part of a canvas, without the padding. Writing to it changes the canvas."""

    rows: Columns
    files: Columns
    groups: Columns
    entries: Columns
    links: Columns
    context: Columns
    choices: Columns  # the candidates of a sweep, where they are not the rows


class Canvas(ABC):
    """It keeps what does not change during an episode, and hands out copies."""

    def __init__(self, num_envs: int, padded: Extent, size: int) -> None:
        check_size(size, num_envs)
        self.padded = padded
        self._arrays = {
            key: np.zeros((num_envs, *space.shape), space.dtype)  # type: ignore[misc]
            for key, space in self.spaces().items()
        }

    @abstractmethod
    def spaces(self) -> dict[str, spaces.Space[object]]: ...

    @abstractmethod
    def lay_out(self, index: int, table: AnyTable) -> Scene:
        """Show a new instance with empty caches in one episode."""

    def observation(self) -> Arrays:
        return {key: array.copy() for key, array in self._arrays.items()}

    def _context(self, index: int, table: AnyTable) -> Columns:
        padded = self.padded
        context = named(self._arrays["context"], GraphContext)[index : index + 1]
        context[:] = columns(
            GraphContext,
            1,
            choices=table.choices,
            per_row=1 / (padded.rows + padded.plan_rows),
            per_file=1 / padded.files,
            **table.context_columns(),
        )
        return context


def _box(*shape: int) -> spaces.Box:
    return spaces.Box(-LARGEST, LARGEST, shape)


def _mask(*shape: int) -> spaces.Box:
    return spaces.Box(0, 1, shape, np.int8)


class TableCanvas(Canvas):
    """The entries as a dense table, with a summary of who is near whom in place of the links."""

    def __init__(self, num_envs: int, padded: Extent) -> None:
        rows = padded.rows + padded.plan_rows
        super().__init__(num_envs, padded, max(rows * padded.files, padded.rows**2))

    def spaces(self) -> dict[str, spaces.Space[object]]:
        rows, files = self.padded.rows, self.padded.files
        return {
            "entries": _box(rows + self.padded.plan_rows, files, len(Edge.names)),
            "entry_mask": _mask(rows + self.padded.plan_rows, files),
            "caches": _box(rows, len(Node.names)),
            "files": _box(files, len(Node.names)),
            "neighbours": _box(rows, rows),
            "context": _box(len(GraphContext.names)),
        }

    def lay_out(self, index: int, table: AnyTable) -> Scene:
        own = {key: array[index] for key, array in self._arrays.items()}
        for array in own.values():
            array.fill(0)
        rows, files = table.pieces.shape
        links = table.links
        scene = Scene(
            rows=named(own["caches"], Node)[:rows],
            files=named(own["files"], Node)[:files],
            groups=table.groups.copy(),
            entries=named(own["entries"], Edge)[:rows, :files],
            links=links.columns,
            context=self._context(index, table),
            choices=columns(Node, 0),
        )
        scene.rows[:] = table.rows
        scene.files[:] = table.files
        scene.entries[:] = table.entries
        own["entry_mask"][:rows, :files] = 1
        own["neighbours"][:rows, :rows] = neighbours_of(links, scene.groups, rows, table.choices)
        return scene


class GraphCanvas(Canvas):
    """Nodes come in blocks: any choices, rows, files, groups. Edges: entries, links, the rest.

    Args:
        choices: The nodes for a sweep's candidates, where they are not the rows.
        shows_requests: Whether each group has an edge to each file.
    """

    def __init__(
        self, num_envs: int, padded: Extent, choices: int = 0, shows_requests: bool = False
    ) -> None:
        rows = padded.rows + padded.plan_rows
        self._first_row = choices
        self._first_file = choices + rows
        self._first_group = self._first_file + padded.files
        self._first_link = rows * padded.files
        self._shows_requests = shows_requests
        requests = padded.groups * padded.files if shows_requests else 0
        self._edges = self._first_link + padded.links + choices + requests
        self._edges_used = np.zeros(num_envs, np.int64)
        super().__init__(num_envs, padded, self._edges)

    def spaces(self) -> dict[str, spaces.Space[object]]:
        nodes = self._first_group + self.padded.groups
        return {
            "nodes": _box(nodes, len(Node.names)),
            "node_mask": _mask(nodes),
            "edge_index": spaces.Box(0, nodes - 1, (2, self._edges), np.int32),
            "edges": _box(self._edges, len(Edge.names)),
            "edge_mask": _mask(self._edges),
            "context": _box(len(GraphContext.names)),
        }

    def observation(self) -> Arrays:
        # Most edges are padding, and pages of zeros that are never touched cost nothing.
        used = int(self._edges_used.max())
        observation = {}
        for key, array in self._arrays.items():
            if key == "edges":
                observation[key] = np.zeros(array.shape, array.dtype)
                observation[key][:, :used] = array[:, :used]
            else:
                observation[key] = array.copy()
        return observation

    def lay_out(
        self, index: int, table: AnyTable, choice_rows: IntArray | None = None, whole: bool = True
    ) -> Scene:
        """Unless the table is shown `whole`, there is one file's node and no entry."""
        for key, array in self._arrays.items():
            array[index, : self._edges_used[index] if key == "edges" else None] = 0
        self._edges_used[index] = self._first_link
        rows = self._add_nodes(index, self._first_row, table.rows)
        files = self._add_nodes(index, self._first_file, table.files[: None if whole else 1])
        groups = self._add_nodes(index, self._first_group, table.groups)
        row_nodes = self._first_row + np.arange(len(rows))
        file_nodes = self._first_file + np.arange(len(files))
        entries = columns(Edge, (len(rows), 0))
        if whole:
            entries = self._add_entries(index, row_nodes, file_nodes, table.entries)
        own = table.links
        first_end = self._first_group if len(groups) else self._first_row
        links = self._add_edges(index, row_nodes[own.row], first_end + own.end, own.columns)
        choices = columns(Node, 0)
        if choice_rows is not None:
            choices = self._add_nodes(index, 0, columns(Node, len(choice_rows), is_choice=1))
            ties = columns(Edge, len(choices), weight=1)
            self._add_edges(index, np.arange(len(choices)), row_nodes[choice_rows], ties)
        if self._shows_requests and (requests := table.requests()) is not None:
            self._add_requests(index, file_nodes, requests)
        return Scene(rows, files, groups, entries, links, self._context(index, table), choices)

    def _add_nodes(self, index: int, first: int, nodes: Columns) -> Columns:
        block = slice(first, first + len(nodes))
        self._arrays["node_mask"][index, block] = 1
        shown = named(self._arrays["nodes"], Node)[index, block]
        shown[:] = nodes
        return shown

    def _add_entries(
        self, index: int, rows: IntArray, files: IntArray, entries: Columns
    ) -> Columns:
        def block(edges: NDArray[Any]) -> NDArray[Any]:
            return edges[: self._first_link].reshape(-1, self.padded.files)[
                : len(rows), : len(files)
            ]

        block(self._arrays["edge_mask"][index])[:] = 1
        block(self._arrays["edge_index"][index, 0])[:] = rows[:, None]
        block(self._arrays["edge_index"][index, 1])[:] = files
        shown = block(named(self._arrays["edges"], Edge)[index])
        shown[:] = entries
        return shown

    def _add_edges(self, index: int, sources: IntArray, ends: IntArray, edges: Columns) -> Columns:
        block = slice(self._edges_used[index], self._edges_used[index] + len(edges))
        self._edges_used[index] = block.stop
        self._arrays["edge_mask"][index, block] = 1
        self._arrays["edge_index"][index, 0, block] = sources
        self._arrays["edge_index"][index, 1, block] = ends
        shown = named(self._arrays["edges"], Edge)[index, block]
        shown[:] = edges
        return shown

    def _add_requests(self, index: int, file_nodes: IntArray, requests: FloatArray) -> None:
        groups = self._first_group + np.arange(len(requests)).repeat(len(file_nodes))
        files = np.tile(file_nodes, len(requests))
        fill(
            self._add_edges(index, groups, files, columns(Edge, len(files))),
            demand=requests.ravel(),
        )
