"""Station instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.station import kernel
from edgegym.problems.station.generator import AMOUNTS, station_candidates
from edgegym.problems.station.instance import StationInstance, StationSolution

# Rewards are in this share of the cost with empty caches.
_REWARD_UNIT = 0.1


class StationDynamics(CompiledDynamics[StationInstance, StationSolution, kernel.StationState]):
    problem = "station"
    state_type = kernel.StationState
    candidate_type = kernel.StationCandidate
    context_type = kernel.StationContext
    kernel_step = kernel.step
    copies_starts = True

    @classmethod
    def candidates_in(cls, instance: StationInstance) -> int:
        return station_candidates(instance.stations)

    def _start(self, index: int, instance: StationInstance) -> None:
        count, files = instance.stations, instance.files
        state = self._make_room(stations=count, file_bounds=files + 1)
        for array in (state.rate, state.flow_before, state.cached, state.fetched):
            array[index] = 0
        order = self.orders[index] = instance.by_rate
        packets = instance.packets[order]
        rate = instance.rate.T[order]
        state.packets_before[index, 1 : files + 1] = packets.cumsum()
        state.rate[index, :files, :count] = rate
        state.flow_before[index, 1 : files + 1, :count] = (rate * packets[:, None]).cumsum(axis=0)
        # As in `instance.saving`, but a link that costs more than the backhaul keeps its loss.
        saving = np.minimum(instance.backhaul_cost - instance.link_cost, instance.saving)
        state.links["saving"][index, :count, :count] = saving
        state.links["room"][index, :count, :count] = instance.link_room()
        state.senders[index, :count, :count] = instance.senders
        room = state.left[index, :count] = np.minimum(instance.cache_packets, packets.sum())
        scale = _REWARD_UNIT * instance.backhaul_cost * instance.traffic_bps or 1.0
        self.reward_scale[index] = scale
        state.episodes[index] = kernel.StationProgress(
            stations=count,
            files=files,
            backhaul_cost=instance.backhaul_cost,
            unit=instance.packet_bits / scale,
            cache=room.sum(),
        ).as_tuple()

    def solution(self, index: int) -> StationSolution:
        instance = self.instance(index)
        count = instance.stations
        places = np.argsort(instance.by_rate)
        fetched = self._state.fetched[index, places, :count, :count].transpose(1, 2, 0)
        return StationSolution(self._state.cached[index, places, :count].T, fetched)

    def _room_left(self, index: int) -> IntArray:
        return self.instance(index).cache_packets - self.solution(index).cached.sum(axis=1)

    def action_towards(self, index: int, solution: StationSolution) -> int:
        f = self.current(index)
        if f is None:
            return self.slots
        count = len(solution.cached)
        file = kernel.open_file(self._state, index, self.cursors[index], count)
        receiver = self._state.episodes["receiver"][index]
        storing = receiver == kernel.STORING
        unfetched = solution.fetched[..., f] - file.fetched[:count, :count]
        lacking = solution.cached[:, f] - file.cached if storing else unfetched[:, receiver]
        for action in range(AMOUNTS * count):
            wanted = lacking[action // AMOUNTS]
            if wanted > 0 and 0 < kernel.packets_moved(action, receiver, file) <= wanted:
                return action
        return self.slots - 1 if storing and unfetched.any() else self.slots
