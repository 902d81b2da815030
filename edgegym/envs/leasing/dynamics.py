"""Leasing instances into the kernel's arrays, and solutions out of them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.envs.dynamics import Step
from edgegym.envs.leasing import kernel
from edgegym.envs.leasing.table import LeasingTable
from edgegym.envs.sequential import Observation
from edgegym.envs.views.canvas import Scene
from edgegym.envs.views.columns import Columns, fill
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.problems.base import Generator
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import (
    caps_can_bind,
    evaluate,
    files_fill_whole_units,
    rent_is_additive,
)


class LeasingDynamics(TabularDynamics[LeasingInstance, LeasingSolution, kernel.LeasingState]):
    problem = "leasing"
    table_type = LeasingTable
    state_type = kernel.LeasingState
    candidate_type = kernel.LeasingCandidate
    context_type = kernel.LeasingContext
    kernel_step = kernel.step
    copies_starts = True

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._make_room(stations=self.slots, station_bounds=self.slots + 1)
        self._estimated: set[int] = set()  # the episodes whose rewards await a final correction

    @classmethod
    def candidates_in(cls, instance: LeasingInstance) -> int:
        return instance.stations

    def most_parts(self, instance: LeasingInstance) -> int:
        # Even where room is free, `paid_room` would show the fraction of a unit that a file leaves.
        splits = files_fill_whole_units(instance) and not _shares_budget(instance)
        return instance.files if splits else 1

    def start_parts(
        self,
        first: int,
        instance: LeasingInstance,
        parts: IntArray,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        """Files are dealt out in turn, so that each part gets popular ones and rare ones."""
        if count == 1:
            super().start_parts(first, instance, parts, count, rng)
            return
        self._require_slots(instance)
        positions = parts[:, None] + np.arange(0, instance.files, count)
        self._lay_out(first, instance, as_coverage(instance), positions)
        self.instances[first : first + len(parts)] = [instance] * len(parts)

    @classmethod
    def files_are_independent(cls, instance: LeasingInstance) -> bool:
        return not _shares_budget(instance)

    def _start(self, index: int, instance: LeasingInstance) -> None:
        coverage = self._start_log(index, instance) if instance.is_log else as_coverage(instance)
        self._lay_out(index, instance, coverage, np.arange(instance.files)[None])

    def _lay_out(
        self, first: int, instance: LeasingInstance, coverage: Coverage, positions: IntArray
    ) -> None:
        """Start an episode for each row of `positions`, which are in the order of all files.

        Those past the last file are padding.
        """
        indices = range(first, first + len(positions))
        rows = slice(indices.start, indices.stop)
        files = positions.shape[1]
        groups = coverage.value.shape[1]
        links = len(coverage.members)
        state = self._make_room(files=files, groups=groups, group_bounds=groups + 1, links=links)

        file_value = coverage.value.sum(axis=1)
        order = np.argsort(-file_value / instance.file_size, kind="stable")
        if instance.is_log:  # prizes are loads, and the unit of reward is a hit's value
            scale = 1.0
            self.reward_scale[rows] = instance.hit_value or 1.0
        else:
            scale = self.reward_scale[rows] = file_value.mean() or 1.0
            self._estimated.difference_update(indices)
        ranked = np.empty(instance.files, kernel.RankedFile.dtype)
        for name, amounts in (("size", instance.file_size), ("value", file_value / scale)):
            ranked[name] = amounts[order]
            ranked[f"{name}_from"] = np.cumsum(amounts[order][::-1])[::-1]
        visited = order.take(positions, mode="clip")
        lengths = (positions < instance.files).sum(axis=1)
        self.orders[rows] = [own[:n] for own, n in zip(visited, lengths.tolist(), strict=True)]

        np.asarray(state.episodes)[rows] = kernel.LeasingProgress(
            stations=instance.stations,
            groups=groups,
            files=files,
            unit_size=instance.unit_size,
            all_size=ranked["size_from"][0],
            all_value=ranked["value_from"][0],
            shared_budget=_shares_budget(instance),
            is_log=instance.is_log,
        ).as_tuple()
        state.episodes["files"][rows] = lengths
        state.start[rows, : groups + 1] = coverage.start
        state.members[rows, :links] = coverage.members
        state.value[rows, :files, :groups] = coverage.value[visited] / scale
        state.placement[rows] = False
        np.asarray(state.files)[rows, :files] = ranked.take(positions, mode="clip")

        group_size = np.diff(coverage.start)
        group_share = coverage.value.sum(axis=0) / (file_value.sum() or 1.0)
        reach, fair_share = (
            np.bincount(coverage.members, np.repeat(shares, group_size), instance.stations)
            for shares in (group_share, group_share / group_size)
        )
        stations = np.asarray(state.stations)[rows, : instance.stations]
        stations["price"] = instance.price / self.reward_scale[first]
        stations["max_units"] = instance.max_units
        stations["stored"] = 0.0
        stations["reach"] = reach
        stations["overlap"] = np.divide(
            reach, fair_share, np.ones(len(reach)), where=fair_share > 0
        )

    def _start_log(self, index: int, instance: LeasingInstance) -> Coverage:
        """Lay out the links for `attract`, and return each region's most load as its prize."""
        regions = instance.regions.only(instance.regions.weights * instance.hit_value > 0)
        used = np.flatnonzero(np.diff(regions.start))
        regions = regions.repeated(used)
        links = len(regions.stations)
        heaviest = np.maximum.reduceat(regions.weights, regions.start[:-1])
        state = self._make_room(log_links=links)
        state.first[index], state.own[index, :links] = regions.links_by_station(self.slots)
        state.weight[index, :links] = regions.weights / heaviest[regions.region_of_link]
        state.group[index, :links] = regions.region_of_link
        state.load[index] = 0.0
        self._estimated.add(index)
        value = instance.demand[used].T * heaviest
        return Coverage(regions.start, regions.stations, value, instance.stations, used, heaviest)

    def copy_starts(self, indices: Sequence[int], source: Self, rows: Sequence[int]) -> None:
        super().copy_starts(indices, source, rows)
        self._estimated.difference_update(indices)
        self._estimated.update(index for index in indices if self.instance(index).is_log)

    def _step(self, actions: IntArray, step: Step[Observation]) -> None:
        super()._step(actions, step)
        if self._estimated:
            for index in self._estimated.intersection(np.flatnonzero(step.finished).tolist()):
                self._estimated.remove(index)
                profit = evaluate(self.instance(index), self.solution(index)).objective
                earned = self._state.episodes["earned"][index]
                step.reward[index] += profit / self.reward_scale[index] - earned

    def held(self, index: int) -> IntArray:
        instance = self.instance(index)
        order = self.orders[index]
        held = np.zeros((instance.stations, instance.files), np.int64)
        held[:, order] = self._state.placement[index, : len(order), : instance.stations].T
        return held

    def show_step(self, index: int, table: LeasingTable, candidates: Columns, scene: Scene) -> None:
        instance = table.instance
        if not instance.is_log:
            return
        fill(scene.rows, load=self._state.load[index, : instance.stations])
        is_used = instance.regions.weights * instance.hit_value > 0
        flow = np.zeros(len(is_used))
        flow[is_used] = self._state.flow[index, : is_used.sum()]
        fill(scene.links, demand=flow)

    def solution(self, index: int) -> LeasingSolution:
        return self.joined(index, 1)

    def joined(self, first: int, count: int) -> LeasingSolution:
        instance = self.instance(first)
        placement = np.zeros((instance.stations, instance.files), dtype=np.bool_)
        for index in range(first, first + count):
            order = self.orders[index]
            placement[:, order] = self._state.placement[index, : len(order), : instance.stations].T
        return LeasingSolution(placement)

    def _room_left(self, index: int) -> FloatArray:
        instance = self.instance(index)
        stored = self._state.stations["stored"][index, : instance.stations]
        return instance.max_units * instance.unit_size - stored

    def action_towards(self, index: int, solution: LeasingSolution) -> int:
        file = self.current(index)
        if file is None:
            return self.slots
        wanted = solution.placement[:, file]
        missing = wanted & ~self._state.placement[index, self.cursors[index], : len(wanted)]
        return int(missing.argmax()) if missing.any() else self.slots


def _shares_budget(instance: LeasingInstance) -> bool:
    return instance.is_log or caps_can_bind(instance) or not rent_is_additive(instance)
