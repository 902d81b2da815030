"""The leasing sweep: instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.dynamics import Step
from edgegym.envs.leasing import kernel
from edgegym.envs.sequential import grown
from edgegym.problems.base import Generator
from edgegym.problems.leasing.coverage import Coverage, as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import caps_can_bind, evaluate, rent_is_additive


class LeasingDynamics(CompiledDynamics):
    problem = "leasing"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        slots = self.slots
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            stations=np.zeros((num_envs, slots), kernel.STATION),
            files=np.zeros((num_envs, 1), kernel.FILE),
            start=np.zeros((num_envs, 1), np.int64),
            members=np.zeros((num_envs, 1), np.int64),
            value=np.zeros((num_envs, 1, 1)),
            unserved=np.zeros((num_envs, 1)),
            placement=np.zeros((num_envs, 1, slots), np.bool_),
            weight=np.zeros((num_envs, 1)),
            group=np.zeros((num_envs, 1), np.int64),
            first=np.zeros((num_envs, slots + 1), np.int64),
            own=np.zeros((num_envs, 1), np.int64),
            flow=np.zeros((num_envs, 1)),
            load=np.zeros((num_envs, slots)),
        )
        self._estimated: set[int] = set()  # the copies whose rewards await their final correction

    @staticmethod
    def candidates_in(instance: LeasingInstance) -> int:
        return instance.stations

    def _start(self, copy: int, instance: LeasingInstance) -> None:
        coverage = self._start_log(copy, instance) if instance.is_log else as_coverage(instance)
        (files, groups), links = coverage.value.shape, len(coverage.members)
        self._make_room(files, groups, links)
        state = self._state

        file_value = coverage.value.sum(axis=1)
        order = self.orders[copy] = np.argsort(-file_value / instance.file_size, kind="stable")
        scale = file_value.mean() or 1.0
        self.reward_scale[copy] = scale
        if instance.is_log:  # prizes are loads, and the unit of reward is a hit's value
            scale, self.reward_scale[copy] = 1.0, instance.hit_value or 1.0
        else:
            self._estimated.discard(copy)
        shared_budget = instance.is_log or caps_can_bind(instance) or not rent_is_additive(instance)
        sizes = (instance.stations, groups, files)
        state.episodes[copy] = (
            *sizes,
            0,
            -1,
            instance.unit_size,
            shared_budget,
            instance.is_log,
            0,
        )
        state.start[copy, : groups + 1] = coverage.start
        state.members[copy, :links] = coverage.members
        state.value[copy, :files, :groups] = coverage.value[order] / scale
        state.placement[copy] = False

        catalogue = state.files[copy, :files]
        for name, amounts in (("size", instance.file_size), ("value", file_value / scale)):
            catalogue[name] = amounts[order]
            catalogue[f"{name}_from"] = np.cumsum(amounts[order][::-1])[::-1]

        group_size = np.diff(coverage.start)
        group_share = coverage.value.sum(axis=0) / (file_value.sum() or 1.0)
        reach, fair_share = (
            np.bincount(coverage.members, np.repeat(shares, group_size), instance.stations)
            for shares in (group_share, group_share / group_size)
        )
        stations = state.stations[copy, : instance.stations]
        stations["price"] = instance.price / self.reward_scale[copy]
        stations["max_units"] = instance.max_units
        stations["reach"], stations["stored"] = reach, 0.0
        stations["overlap"] = np.divide(
            reach, fair_share, np.ones(len(reach)), where=fair_share > 0
        )

    def _start_log(self, copy: int, instance: LeasingInstance) -> Coverage:
        """Lay out the links for `attract`, and return each region's most load as its prize."""
        regions = instance.regions.only(instance.regions.weights * instance.hit_value > 0)
        used = np.flatnonzero(np.diff(regions.start))
        regions = regions.repeated(used)
        group, links = regions.region_of_link, len(regions.stations)
        heaviest = np.maximum.reduceat(regions.weights, regions.start[:-1])
        larger = {
            name: grown(getattr(self._state, name), links)
            for name in ("weight", "group", "own", "flow")
        }
        state = self._state = self._state._replace(**larger)
        state.first[copy], state.own[copy, :links] = regions.links_by_station(self.slots)
        state.weight[copy, :links] = regions.weights / heaviest[group]
        state.group[copy, :links], state.load[copy] = group, 0.0
        self._estimated.add(copy)
        value = instance.demand[used].T * heaviest
        return Coverage(regions.start, regions.stations, value, instance.stations, used, heaviest)

    def _make_room(self, files: int, groups: int, links: int) -> None:
        state = self._state
        self._state = state._replace(
            files=grown(state.files, files),
            start=grown(state.start, groups + 1),
            members=grown(state.members, links),
            value=grown(state.value, files, groups),
            unserved=grown(state.unserved, groups),
            placement=grown(state.placement, files, self.slots),
        )

    def _step(self, actions: IntArray, step: Step) -> None:
        super()._step(actions, step)
        if self._estimated:
            for copy in self._estimated.intersection(np.flatnonzero(step.finished).tolist()):
                self._estimated.remove(copy)
                profit = evaluate(self.instances[copy], self.solution(copy)).objective
                earned = self._state.episodes[copy]["earned"]
                step.reward[copy] += profit / self.reward_scale[copy] - earned

    def solution(self, copy: int) -> LeasingSolution:
        instance = self.instances[copy]
        held = self._state.placement[copy, : instance.files, : instance.stations]
        placement = np.empty(held.T.shape, dtype=np.bool_)
        placement[:, self.orders[copy]] = held.T
        return LeasingSolution(placement)

    def action_towards(self, copy: int, solution: LeasingSolution) -> int:
        file = self.current(copy)
        if file is None:
            return self.slots
        wanted = solution.placement[:, file]
        cursor = self._state.episodes[copy]["cursor"]
        missing = wanted & ~self._state.placement[copy, cursor, : len(wanted)]
        return int(missing.argmax()) if missing.any() else self.slots
