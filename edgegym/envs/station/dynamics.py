"""Station instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.station import kernel
from edgegym.envs.station.table import StationTable, reward_scale, signed_saving
from edgegym.envs.views.canvas import Scene
from edgegym.envs.views.columns import Columns, fill
from edgegym.envs.views.tabular import TabularDynamics
from edgegym.problems.station.generator import AMOUNTS, station_candidates
from edgegym.problems.station.instance import StationInstance, StationSolution


class StationDynamics(TabularDynamics[StationInstance, StationSolution, kernel.StationState]):
    problem = "station"
    table_type = StationTable
    state_type = kernel.StationState
    candidate_type = kernel.StationCandidate
    context_type = kernel.StationContext
    kernel_step = kernel.step
    has_choice_nodes = True
    copies_starts = True

    @classmethod
    def candidates_in(cls, instance: StationInstance) -> int:
        return station_candidates(instance.stations)

    @classmethod
    def rows_within(cls, slots: int) -> int:
        return slots // AMOUNTS

    @classmethod
    def choice_rows(cls, instance: StationInstance, slots: int) -> IntArray:
        return np.minimum(np.arange(slots) // AMOUNTS, instance.stations - 1)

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
        state.links["saving"][index, :count, :count] = signed_saving(instance)
        state.links["room"][index, :count, :count] = instance.link_room()
        state.senders[index, :count, :count] = instance.senders
        room = state.left[index, :count] = np.minimum(instance.cache_packets, packets.sum())
        scale = self.reward_scale[index] = reward_scale(instance)
        state.episodes[index] = kernel.StationProgress(
            stations=count,
            files=files,
            backhaul_cost=instance.backhaul_cost,
            unit=instance.packet_bits / scale,
            cache=room.sum(),
        ).as_tuple()

    def held(self, index: int) -> IntArray:
        instance = self.instance(index)
        return self._state.cached[index, np.argsort(instance.by_rate), : instance.stations].T

    def show_step(self, index: int, table: StationTable, candidates: Columns, scene: Scene) -> None:
        count = len(scene.rows)
        cursor = self.cursors[index]
        fill(scene.choices, held=candidates["share"], mode=candidates["by_hand"])
        scene.rows["current"] = np.arange(count) == self._state.episodes["receiver"][index]
        is_link = ~np.eye(count, dtype=np.bool_)
        scene.links["size"] = table.link_size(self._state.links["room"][index, :count, :count])
        file = self.current(index)
        packets = 1 if file is None else table.instance.packets[file]
        scene.links["held"] = self._state.fetched[index, cursor, :count, :count][is_link] / packets

    def solution(self, index: int) -> StationSolution:
        instance = self.instance(index)
        count = instance.stations
        places = np.argsort(instance.by_rate)
        fetched = self._state.fetched[index, places, :count, :count].transpose(1, 2, 0)
        return StationSolution(self.held(index), fetched)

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
