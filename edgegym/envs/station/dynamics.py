"""The station sweep: instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.sequential import with_room
from edgegym.envs.station import kernel
from edgegym.problems.base import Generator
from edgegym.problems.station.generator import AMOUNTS, choices_for
from edgegym.problems.station.instance import StationInstance, StationSolution

# Rewards are in this share of the cost with empty caches.
_REWARD_UNIT = 0.1


class StationDynamics(CompiledDynamics):
    problem = "station"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        count = self.slots // AMOUNTS
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            packets=np.zeros((num_envs, 1, 2), np.int64),
            rate=np.zeros((num_envs, 1, 2, count)),
            links=np.zeros((num_envs, 3, count, count)),
            senders=np.zeros((num_envs, count, count), np.int64),
            left=np.zeros((num_envs, count), np.int64),
            prices=np.zeros((num_envs, 3, count)),
            cached=np.zeros((num_envs, 1, count), np.int64),
            fetched=np.zeros((num_envs, 1, count, count), np.int64),
        )

    @staticmethod
    def candidates_in(instance: StationInstance) -> int:
        return choices_for(instance.stations)

    def _start(self, copy: int, instance: StationInstance) -> None:
        self.orders[copy] = instance.by_rate
        count, files, order = instance.stations, instance.files, instance.by_rate
        state = self._state = with_room(
            self._state, files + 1, "packets", "rate", "cached", "fetched"
        )
        for array in (state.packets, state.rate, state.cached, state.fetched):
            array[copy] = 0
        packets, rate, cost = (
            instance.packets[order],
            instance.rate.T[order],
            instance.backhaul_cost,
        )
        state.packets[copy, :files, 0], state.packets[copy, 1 : files + 1, 1] = (
            packets,
            packets.cumsum(),
        )
        state.rate[copy, :files, 0, :count] = rate
        state.rate[copy, 1 : files + 1, 1, :count] = (rate * packets[:, None]).cumsum(axis=0)
        state.links[copy, :2, :count, :count] = cost - instance.link_cost, instance.link_room()
        # As in `instance.saving`, but a link that costs more than the backhaul keeps its loss.
        saving = state.links[copy, kernel.SAVING, :count, :count]
        saving[:] = np.minimum(saving, instance.saving)
        state.senders[copy, :count, :count] = instance.senders
        room = state.left[copy, :count] = np.minimum(instance.cache_packets, packets.sum())
        scale = self.reward_scale[copy] = _REWARD_UNIT * cost * instance.traffic_bps or 1.0
        amounts = (cost, instance.packet_bits / scale, 0.0, room.sum(), 0.0)
        state.episodes[copy] = (count, files, 0, -1, kernel.STORING, *amounts)

    def solution(self, copy: int) -> StationSolution:
        instance, state = self.instances[copy], self._state
        count, places = instance.stations, np.argsort(instance.by_rate)
        fetched = state.fetched[copy, places, :count, :count].transpose(1, 2, 0)
        return StationSolution(state.cached[copy, places, :count].T, fetched)

    def action_towards(self, copy: int, solution: StationSolution) -> int:
        if (f := self.current(copy)) is None:
            return self.slots
        file, n = kernel.file_of(tuple(self._state), copy), self._state.episodes[copy]["receiver"]
        count = len(solution.cached)
        unfetched = solution.fetched[..., f] - file[3][:count, :count]
        lacking = (
            solution.cached[:, f] - file[2][:count] if n == kernel.STORING else unfetched[:, n]
        )
        for action in range(AMOUNTS * count):
            wanted = lacking[action // AMOUNTS]
            if wanted > 0 and 0 < kernel.amount_of(action, n, file) <= wanted:
                return action
        return self.slots - int(n == kernel.STORING and unfetched.any())
