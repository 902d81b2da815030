"""The cluster sweep: instances into the kernel's arrays, and solutions out of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from edgegym.envs.cluster import kernel
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.sequential import grown
from edgegym.problems.base import Generator
from edgegym.problems.cluster.generator import choices_for
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.files import instance_of

# Rewards are in this share of the delay with empty caches.
_REWARD_UNIT = 0.1


class ClusterDynamics(CompiledDynamics):
    problem = "cluster"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            library=np.zeros((num_envs, 4, 2)),
            slowness=np.zeros((num_envs, self.slots // 2 - 1)),
            cached=np.zeros((num_envs, 1), np.int64),
        )

    @classmethod
    def generator_for(cls, source: Any, settings: Mapping[str, Any]) -> Generator:
        others = dict(settings)
        if (largest := others.pop("max_cluster_size", None)) is not None:
            source = replace(instance_of(source, cls.problem), max_cluster_size=largest)
        return super().generator_for(source, others)

    @staticmethod
    def candidates_in(instance: ClusterInstance) -> int:
        return choices_for(instance.sizes[-1])

    def _start(self, copy: int, instance: ClusterInstance) -> None:
        self.orders[copy] = instance.by_density
        files, order, old = instance.files, instance.by_density, self._state
        state = self._state = old._replace(
            library=grown(old.library, 4, files + 1), cached=grown(old.cached, files)
        )
        library = state.library[copy]
        library[:2, :files] = instance.demand[order], instance.segments[order]
        library[2:, 1 : files + 1] = library[:2, :files].cumsum(axis=1)
        slowness = instance.efficiency(instance.sizes[-1]) ** -0.5
        state.slowness[copy, : len(slowness)], state.cached[copy] = slowness, 0
        air_s, backhaul_s = instance.file_bits / instance.bandwidth_hz, instance.backhaul_delay_s
        scale = self.reward_scale[copy] = _REWARD_UNIT * (air_s * slowness[0] ** 2 + backhaul_s)
        room = min(instance.cache_segments, int(instance.segments.sum()))
        stride = kernel.first_stride(int(instance.segments[order[0]]), room)
        sizes = (instance.cluster_size, instance.max_cluster_size or 0)
        delay = (air_s / scale, backhaul_s / scale, slowness[0])
        state.episodes[copy] = (files, 0, room, room, stride, *sizes, *delay)

    def solution(self, copy: int) -> ClusterSolution:
        instance = self.instances[copy]
        cached = np.empty(instance.files, np.int64)
        cached[instance.by_density] = self._state.cached[copy, : instance.files]
        size = self._state.episodes[copy]["size"] if instance.max_cluster_size else None
        return ClusterSolution(cached, size)

    def action_towards(self, copy: int, solution: ClusterSolution) -> int:
        instance, episode = self.instances[copy], self._state.episodes[copy]
        if episode["sizes"]:
            return 2 * (solution.cluster_size or instance.cluster_size) - 2
        if (file := self.current(copy)) is None:
            return self.slots
        have, wanted = self._state.cached[copy, episode["cursor"]], solution.cached[file]
        if have >= wanted:
            return self.slots
        for action in range(self.slots - 2):
            if (
                kernel.amount_of(action, self.slots, episode, instance.segments[file], have)
                == wanted
            ):
                return action
        return self.slots - (2 if wanted - have >= episode["stride"] else 1)
