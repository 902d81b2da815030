"""Cluster instances into the kernel's arrays, and solutions out of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.cluster import kernel
from edgegym.envs.cluster.table import ClusterTable, reward_scale
from edgegym.envs.views.canvas import Scene
from edgegym.envs.views.columns import Columns, fill
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.problems.base import Generator
from edgegym.problems.cluster.generator import cluster_candidates
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.files import instance_of


class ClusterDynamics(TabularDynamics[ClusterInstance, ClusterSolution, kernel.ClusterState]):
    problem = "cluster"
    table_type = ClusterTable
    state_type = kernel.ClusterState
    candidate_type = kernel.ClusterCandidate
    context_type = kernel.ClusterContext
    kernel_step = kernel.step
    has_choice_nodes = True
    copies_starts = True

    @classmethod
    def generator_for(cls, source: object, settings: Mapping[str, object]) -> Generator:
        others = dict(settings)
        largest = others.pop("max_cluster_size", None)
        if largest is not None:
            source = replace(instance_of(source, cls.problem), max_cluster_size=largest)
        return super().generator_for(source, others)

    @classmethod
    def candidates_in(cls, instance: ClusterInstance) -> int:
        return cluster_candidates(instance.sizes[-1])

    @classmethod
    def rows_within(cls, slots: int) -> int:
        return 1

    @classmethod
    def choice_rows(cls, instance: ClusterInstance, slots: int) -> IntArray:
        return np.zeros(slots, np.int64)

    def _start(self, index: int, instance: ClusterInstance) -> None:
        slowness = instance.efficiency(instance.sizes[-1]) ** -0.5
        state = self._make_room(file_bounds=instance.files + 1, ranks=len(slowness))
        state.slowness[index, : len(slowness)] = slowness
        order = self.orders[index] = instance.by_density
        files = state.files[index][: instance.files + 1]
        files["cached"] = 0
        for name, amounts in (("demand", instance.demand), ("segments", instance.segments)):
            files[name][:-1] = amounts[order]
            files[f"{name}_before"][1:] = amounts[order].cumsum()
        air_s = instance.file_bits / instance.bandwidth_hz
        scale = self.reward_scale[index] = reward_scale(instance)
        room = min(instance.cache_segments, int(instance.segments.sum()))
        state.episodes[index] = kernel.ClusterProgress(
            files=instance.files,
            room=room,
            cache=room,
            stride=kernel.first_stride(int(instance.segments[order[0]]), room),
            cluster_size=instance.cluster_size,
            sizes=instance.max_cluster_size or 0,
            air=air_s / scale,
            backhaul=instance.backhaul_delay_s / scale,
            slowness=slowness[0],
        ).as_tuple()

    def held(self, index: int) -> IntArray:
        instance = self.instance(index)
        cached = np.empty((1, instance.files), np.int64)
        cached[0, instance.by_density] = self._state.files["cached"][index, : instance.files]
        return cached

    def show_step(self, index: int, table: ClusterTable, candidates: Columns, scene: Scene) -> None:
        episode = np.asarray(self._state.episodes)[index]
        mode = candidates["searches"] - candidates["sets_size"]
        fill(scene.choices, held=candidates["share"], mode=mode)
        fill(scene.rows, slowness=episode["slowness"] * np.sqrt(episode["air"]))
        scene.groups["current"] = np.arange(len(scene.groups)) < episode["cluster_size"]

    def solution(self, index: int) -> ClusterSolution:
        instance = self.instance(index)
        size = self._state.episodes["cluster_size"][index] if instance.max_cluster_size else None
        return ClusterSolution(self.held(index)[0], size)

    def _room_left(self, index: int) -> list[int]:
        return [self.instance(index).cache_segments - int(self.solution(index).cached.sum())]

    def action_towards(self, index: int, solution: ClusterSolution) -> int:
        episodes = self._state.episodes
        if episodes["sizes"][index]:
            return 2 * (solution.cluster_size or self.instance(index).cluster_size) - 2
        current = self.current(index)
        if current is None:
            return self.slots
        wanted = solution.cached[current]
        lacking = wanted - self._state.files["cached"][index, self.cursors[index]]
        if lacking <= 0:
            return self.slots
        episode = episodes[index]
        file = self._state.files[index][self.cursors[index]]
        for action in range(self.slots - 2):
            if kernel.segments_after(action, self.slots, episode, file) == wanted:
                return action
        return self.slots - (2 if lacking >= episodes["stride"][index] else 1)
