"""The sequential episodes, observed as a raw graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.envs.dynamics import WAIT, Image, Step
from edgegym.envs.online.dynamics import OnlineDynamics
from edgegym.envs.sequential import Observation, SequentialDynamics
from edgegym.envs.solving import StateView
from edgegym.envs.views.canvas import GraphCanvas, Scene
from edgegym.envs.views.columns import Columns, fill, named
from edgegym.envs.views.padding import padded_extent, require_fit
from edgegym.envs.views.table import AnyTable, Extent
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.envs.views.view import View
from edgegym.problems.base import Generator
from edgegym.problems.records import Record


@dataclass
class _Shown:
    """What one episode's graph shows now."""

    table: AnyTable
    files: Columns | None  # all of them, where the graph has only the current one
    cursor: int = -1
    ahead: FloatArray | None = None  # the demand after each position, by group or by row


class GraphSweep(SequentialDynamics[Any, Any]):
    """It passes every action on to `sweep`, whose rewards and masks it keeps."""

    candidate_features = ()
    context_features = ()

    def __init__(
        self, sweep: SequentialDynamics[Any, Any], generator: Generator, view: View
    ) -> None:
        super().__init__(len(sweep.instances), generator)
        self.problem = sweep.problem  # type: ignore[misc]
        self.view = view
        self.sweep = sweep
        self.instances = sweep.instances
        self.reward_scale = sweep.reward_scale
        self.masks = sweep.masks
        self._online = sweep if isinstance(sweep, OnlineDynamics) else None
        static = sweep if self._online is None else self._online.static
        assert isinstance(static, TabularDynamics)
        self._static = static
        rows = static.rows_within(self.slots)
        padded = padded_extent(generator, self._extent_of, sweep.candidates_in, rows, view.headroom)
        choices = self.slots if static.has_choice_nodes else 0
        self._canvas = GraphCanvas(len(self.instances), padded, choices)
        self._shown: dict[int, _Shown] = {}
        self._table: AnyTable | None = None  # the last, which the parts of an episode share
        self._started: set[int] = set()  # since the last step
        # The position that each episode shows, if it shows a file alone.
        self._lone_cursors = np.full(len(self.instances), -1)

    def _extent_of(self, instance: Any) -> Extent:
        static = self._static
        if self._online is not None:
            extent = static.table_type.extent_of(instance.network)
            return extent._replace(files=instance.most_shortlisted, plan_rows=0)
        extent = static.table_type.extent_of(instance)._replace(plan_rows=0)
        return extent._replace(files=1) if static.files_are_independent(instance) else extent

    def generator_for(self, source: object, settings: Any) -> Generator:  # type: ignore[override]
        return self.sweep.generator_for(source, settings)

    def candidates_in(self, instance: Any) -> int:  # type: ignore[override]
        return self.sweep.candidates_in(instance)

    def spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        observations, actions = self.sweep.spaces()
        own = self._canvas.spaces() | {"action_mask": observations["action_mask"]}
        return spaces.Dict(own), actions

    def start(self, index: int, instance: Any, rng: np.random.Generator) -> None:
        self.start_parts(index, instance, np.zeros(1, np.int64), 1, rng)

    def most_parts(self, instance: Any) -> int:
        return self.sweep.most_parts(instance)

    def start_parts(
        self, first: int, instance: Any, parts: IntArray, count: int, rng: np.random.Generator
    ) -> None:
        self._require_slots(instance)
        require_fit(self._extent_of(instance), self._canvas.padded)
        self.sweep.start_parts(first, instance, parts, count, rng)
        self._started.update(range(first, first + len(parts)))
        self._lone_cursors[first : first + len(parts)] = -1

    def step(self, actions: IntArray) -> Step[Observation]:
        step = self.sweep.step(actions)
        candidates = step.observation["candidates"][..., : len(self._static.candidate_features)]
        named_candidates = named(candidates, self._static.candidate_type)
        acted = actions != WAIT
        # Most steps only add a copy to an independent file, and one assignment shows them all.
        added = acted & (self._lone_cursors == self._static.cursors) & ~step.finished
        self._canvas.rows["held"][added, actions[added]] = 1
        for index in sorted(self._started.union(np.flatnonzero(acted & ~added).tolist())):
            self._show(index, named_candidates[index])
        self._started.clear()
        observation: Any = self._canvas.observation()
        observation["action_mask"] = step.observation["action_mask"]
        return step._replace(observation=observation)

    def _show(self, index: int, candidates: Columns) -> None:
        static = self._static
        instance = static.instance(index)
        shown = self._shown.get(index)
        if shown is None or index in self._started or shown.table.instance is not instance:
            shown = self._shown[index] = self._lay_out(index)
        table = shown.table
        scene = self._canvas.scene(index)
        file = static.current(index)
        if shown.cursor != static.cursors[index]:
            shown.cursor = int(static.cursors[index])
            _open_file(shown, scene, static.orders[index], file)
        if shown.files is not None:  # a file that has just been opened, or the end
            self._lone_cursors[index] = shown.cursor
            scene.rows["held"] = 0
            return
        held = static.held(index)
        scene.rows["held"] = 0 if file is None else held[:, file] / table.pieces[:, file]
        scene.entries["held"] = held / table.pieces
        table.show_budgets(scene.rows, held)
        static.show_step(index, table, candidates, scene)

    def _lay_out(self, index: int) -> _Shown:
        static = self._static
        instance = static.instance(index)
        if self._table is None or self._table.instance is not instance:
            self._table = static.table_type(instance)
        table = self._table
        whole = self._online is not None or not static.files_are_independent(instance)
        scene = self._canvas.lay_out(index, table, static.choice_rows(instance, self.slots), whole)
        if not whole:
            scene.rows["size"] = 0  # room never runs out
            return _Shown(table, table.files)
        if self._online is not None:
            self._online.periods[index].show(table, scene)
        requests = table.requests()
        demand = scene.entries["demand"] if requests is None else requests
        in_order = demand[:, static.orders[index]].astype(np.float64)
        ahead = in_order[:, ::-1].cumsum(axis=1)[:, ::-1] - in_order
        return _Shown(table, None, ahead=ahead)

    def row(self, observation: Observation, index: int) -> Observation:
        return {key: array[index] for key, array in observation.items()}

    # The rest is the sweep's own.

    def _start(self, index: int, instance: Any) -> None:
        raise NotImplementedError

    def _step(self, actions: IntArray, step: Step[Observation]) -> None:
        raise NotImplementedError

    def _room_left(self, index: int) -> ArrayLike:
        return self.state_view(index).room_left

    def solution(self, index: int) -> Record:
        return self.sweep.solution(index)

    def joined(self, first: int, count: int) -> Record:
        return self.sweep.joined(first, count)

    def current(self, index: int) -> int | None:
        return self.sweep.current(index)

    def state_view(self, index: int) -> StateView[Any]:
        return self.sweep.state_view(index)

    def action_towards(self, index: int, solution: Any) -> int:
        return self.sweep.action_towards(index, solution)

    def final_info(self, index: int) -> dict[str, object]:
        return self.sweep.final_info(index)

    def draw(self, index: int) -> Image:
        return self.sweep.draw(index)


def _open_file(shown: _Shown, scene: Scene, order: IntArray, file: int | None) -> None:
    """Show the demand for this file where it arises: in the groups, or else at the rows."""
    requests = shown.table.requests()
    askers = scene.rows if requests is None else scene.groups
    if shown.files is None:
        scene.files["current"][order[: shown.cursor]] = -1
    if file is None:
        fill(askers, demand=0, demand_ahead=0)
        return
    fill(askers, demand=(scene.entries["demand"] if requests is None else requests)[:, file])
    if shown.files is not None:
        scene.files[0] = shown.files[file]
        scene.files["current"] = 1
        return
    assert shown.ahead is not None
    fill(askers, demand_ahead=shown.ahead[:, shown.cursor])
    scene.files["current"][file] = 1
    scene.rows["held_before"] = scene.entries["held_before"][:, file]
