"""The leasing sweep: instances into the kernel's arrays, and solutions out of them."""

from typing import Any

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.envs.leasing import kernel
from edgegym.envs.sweep import Image, Step, Sweep
from edgegym.problems.leasing.coverage import as_coverage
from edgegym.problems.leasing.instance import Instance, Solution
from edgegym.problems.leasing.objective import caps_can_bind, rent_is_additive


class LeasingSweep(Sweep):
    problem = "leasing"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES

    def __init__(self, copies: int, slots: int) -> None:
        super().__init__(copies, slots)
        self._orders = [np.zeros(0, dtype=np.int64)] * copies  # the file at each position
        self._state = kernel.State(
            episodes=np.zeros(copies, kernel.EPISODE),
            stations=np.zeros((copies, slots), kernel.STATION),
            files=np.zeros((copies, 1), kernel.FILE),
            start=np.zeros((copies, 1), np.int64),
            members=np.zeros((copies, 1), np.int64),
            value=np.zeros((copies, 1, 1)),
            unserved=np.zeros((copies, 1)),
            placement=np.zeros((copies, 1, slots), np.bool_),
        )

    @staticmethod
    def candidates_in(instance: Instance) -> int:
        return instance.stations

    def _start(self, copy: int, instance: Instance) -> None:
        coverage = as_coverage(instance)
        (files, groups), links = coverage.value.shape, len(coverage.members)
        self._make_room(files, groups, links)
        state = self._state

        file_value = coverage.value.sum(axis=1)
        order = self._orders[copy] = np.argsort(-file_value / instance.file_size, kind="stable")
        scale = self.reward_scale[copy] = file_value.mean() or 1.0
        shared_budget = caps_can_bind(instance) or not rent_is_additive(instance)
        sizes = (instance.stations, groups, files)
        state.episodes[copy] = (*sizes, 0, -1, instance.unit_size, shared_budget)
        state.start[copy, : groups + 1] = coverage.start
        state.members[copy, :links] = coverage.members
        state.value[copy, :files, :groups] = coverage.value[order] / scale
        state.placement[copy] = False

        catalogue = state.files[copy, :files]
        for name, amounts in (("size", instance.file_size), ("value", file_value / scale)):
            catalogue[name] = amounts[order]
            catalogue[f"{name}_from"] = np.cumsum(amounts[order][::-1])[::-1]

        group_size = np.diff(coverage.start)
        group_share = coverage.value.sum(axis=0) / (scale * files)
        reach, fair_share = (
            np.bincount(coverage.members, np.repeat(shares, group_size), instance.stations)
            for shares in (group_share, group_share / group_size)
        )
        stations = state.stations[copy, : instance.stations]
        stations["price"], stations["max_units"] = instance.price / scale, instance.max_units
        stations["reach"], stations["stored"] = reach, 0.0
        stations["overlap"] = np.divide(
            reach, fair_share, np.ones(len(reach)), where=fair_share > 0
        )

    def _make_room(self, files: int, groups: int, links: int) -> None:
        state = self._state
        self._state = state._replace(
            files=_grown(state.files, files),
            start=_grown(state.start, groups + 1),
            members=_grown(state.members, links),
            value=_grown(state.value, files, groups),
            unserved=_grown(state.unserved, groups),
            placement=_grown(state.placement, files, self.slots),
        )

    def step(self, actions: IntArray) -> Step:
        step = self.blank_step()
        # Numba takes plain tuples faster than named ones.
        kernel.step(tuple(self._state), actions, tuple(step.observation.values()), *step[1:])
        return step

    def solution(self, copy: int) -> Solution:
        instance = self.instances[copy]
        held = self._state.placement[copy, : instance.files, : instance.stations]
        placement = np.empty(held.T.shape, dtype=np.bool_)
        placement[:, self._orders[copy]] = held.T
        return Solution(placement)

    def action_towards(self, copy: int, solution: Solution) -> int:
        file = self._current_file(copy)
        if file is None:
            return self.slots
        wanted = solution.placement[:, file]
        cursor = self._state.episodes[copy]["cursor"]
        missing = wanted & ~self._state.placement[copy, cursor, : len(wanted)]
        return int(missing.argmax()) if missing.any() else self.slots

    def draw(self, copy: int) -> Image:
        from edgegym.plots.figures import to_pixels  # matplotlib is slow to import
        from edgegym.plots.leasing import draw

        return to_pixels(draw(self.instances[copy], self.solution(copy), self._current_file(copy)))

    def _current_file(self, copy: int) -> int | None:
        cursor, order = self._state.episodes[copy]["cursor"], self._orders[copy]
        return int(order[cursor]) if cursor < len(order) else None


def _grown(array: Any, *lengths: int) -> Any:
    """The array, padded if need be so that its axes after the first have these lengths."""
    shape = (len(array), *map(max, array.shape[1:], lengths))
    if shape == array.shape:
        return array
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
