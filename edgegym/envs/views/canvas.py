"""The padded arrays of a batch's observations, as a graph or as a table."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import IntArray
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


class _Placed(NamedTuple):
    extent: Extent
    whole: bool = True
    has_choices: bool = False


class Canvas(ABC):
    """It keeps what does not change during an episode, and hands out copies."""

    def __init__(self, num_envs: int, padded: Extent, size: int) -> None:
        check_size(size, num_envs)
        self.padded = padded
        self._placed: dict[int, _Placed] = {}
        self._scenes: dict[int, Scene] = {}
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

    def scene(self, index: int) -> Scene:
        if index not in self._scenes:
            self._scenes[index] = self._views(index, self._placed[index])
        return self._scenes[index]

    @abstractmethod
    def _views(self, index: int, placed: _Placed) -> Scene: ...

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_scenes": {}}  # a copy of a view would be a view no more

    def _place(self, index: int, placed: _Placed) -> None:
        if self._placed.get(index) != placed:
            self._placed[index] = placed
            self._scenes.pop(index, None)

    def _context(self, index: int) -> Columns:
        return named(self._arrays["context"][index : index + 1], GraphContext)

    def _fill_in(self, index: int, table: AnyTable) -> Scene:
        scene = self.scene(index)
        scene.rows[:] = table.rows
        scene.files[:] = table.files[: len(scene.files)]
        if scene.entries.size:
            scene.entries[:] = table.entries
        padded = self.padded
        shape = {"per_row": 1 / (padded.rows + padded.plan_rows), "per_file": 1 / padded.files}
        fill(scene.context, choices=table.choices, **shape, **table.context_columns())
        return scene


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
        for array in self._arrays.values():
            array[index] = 0
        self._place(index, _Placed(table.extent))
        rows, files = table.pieces.shape
        self._arrays["entry_mask"][index, :rows, :files] = 1
        self._arrays["neighbours"][index, :rows, :rows] = neighbours_of(
            table.links, table.groups, rows, table.choices
        )
        return self._fill_in(index, table)

    def _views(self, index: int, placed: _Placed) -> Scene:
        extent = placed.extent
        return Scene(
            rows=named(self._arrays["caches"][index], Node)[: extent.rows],
            files=named(self._arrays["files"][index], Node)[: extent.files],
            groups=columns(Node, 0),
            entries=named(self._arrays["entries"][index], Edge)[: extent.rows, : extent.files],
            links=columns(Edge, 0),
            context=self._context(index),
            choices=columns(Node, 0),
        )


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

    @property
    def rows(self) -> Columns:
        """The nodes of every episode's rows, with their padding."""
        return named(self._arrays["nodes"], Node)[:, self._first_row : self._first_file]

    def observation(self) -> Arrays:
        # Most edges are padding, and pages of zeros that are never touched cost nothing.
        used = int(self._edges_used.max())
        observation: Arrays = {}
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
        extent = table.extent if whole else table.extent._replace(files=1)
        self._place(index, _Placed(extent, whole, choice_rows is not None))
        scene = self._fill_in(index, table)
        rows = self._first_row + np.arange(extent.rows)
        files = self._first_file + np.arange(extent.files)
        groups = self._first_group + np.arange(extent.groups)
        scene.groups[:] = table.groups
        scene.choices["is_choice"] = 1
        for nodes in (np.arange(len(scene.choices)), rows, files, groups):
            self._arrays["node_mask"][index, nodes] = 1
        if whole:
            self._entries_in(self._arrays["edge_mask"][index], extent)[:] = 1
            self._entries_in(self._arrays["edge_index"][index, 0], extent)[:] = rows[:, None]
            self._entries_in(self._arrays["edge_index"][index, 1], extent)[:] = files

        self._edges_used[index] = self._first_link
        links = table.links
        ends = groups if extent.groups else rows
        self._add_edges(index, rows[links.row], ends[links.end])[:] = links.columns
        if choice_rows is not None:
            self._add_edges(index, np.arange(len(choice_rows)), rows[choice_rows])["weight"] = 1
        if self._shows_requests and (requests := table.requests()) is not None:
            added = self._add_edges(index, groups.repeat(len(files)), np.tile(files, len(groups)))
            fill(added, demand=requests.ravel())
        return scene

    def _views(self, index: int, placed: _Placed) -> Scene:
        nodes = named(self._arrays["nodes"][index], Node)
        edges = named(self._arrays["edges"][index], Edge)
        extent = placed.extent
        return Scene(
            rows=nodes[self._first_row :][: extent.rows],
            files=nodes[self._first_file :][: extent.files],
            groups=nodes[self._first_group :][: extent.groups],
            entries=self._entries_in(edges, extent)[:, : None if placed.whole else 0],
            links=edges[self._first_link :][: extent.links],
            context=self._context(index),
            choices=nodes[: self._first_row if placed.has_choices else 0],
        )

    def _entries_in(self, edges: NDArray[Any], extent: Extent) -> NDArray[Any]:
        table = edges[: self._first_link].reshape(-1, self.padded.files)
        return table[: extent.rows, : extent.files]

    def _add_edges(self, index: int, sources: IntArray, ends: IntArray) -> Columns:
        block = slice(self._edges_used[index], self._edges_used[index] + len(sources))
        self._edges_used[index] = block.stop
        self._arrays["edge_mask"][index, block] = 1
        self._arrays["edge_index"][index, 0, block] = sources
        self._arrays["edge_index"][index, 1, block] = ends
        return named(self._arrays["edges"][index, block], Edge)
