"""Cluster instances into the kernel's arrays, and solutions out of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from edgegym.envs.cluster import kernel
from edgegym.envs.compiled import CompiledDynamics
from edgegym.problems.base import Generator
from edgegym.problems.cluster.generator import cluster_candidates
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.files import instance_of

# Rewards are in this share of the delay with empty caches.
_REWARD_UNIT = 0.1


class ClusterDynamics(CompiledDynamics[ClusterInstance, ClusterSolution, kernel.ClusterState]):
    problem = "cluster"
    state_type = kernel.ClusterState
    candidate_type = kernel.ClusterCandidate
    context_type = kernel.ClusterContext
    kernel_step = kernel.step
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
        empty_s = air_s * slowness[0] ** 2 + instance.backhaul_delay_s
        scale = self.reward_scale[index] = _REWARD_UNIT * empty_s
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

    def solution(self, index: int) -> ClusterSolution:
        instance = self.instance(index)
        cached = np.empty(instance.files, np.int64)
        cached[instance.by_density] = self._state.files["cached"][index, : instance.files]
        size = self._state.episodes["cluster_size"][index] if instance.max_cluster_size else None
        return ClusterSolution(cached, size)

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
