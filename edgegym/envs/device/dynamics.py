"""The device sweep: instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.common.errors import InputError
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.device import kernel
from edgegym.envs.sequential import with_room
from edgegym.problems.base import Generator
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution

MAX_PAIRS = 5_000_000  # devices x files
MAX_BATCH_PAIRS = 50_000_000  # over all copies
# Rewards are in this share of all traffic.
_REWARD_UNIT = 0.1


class DeviceDynamics(CompiledDynamics):
    problem = "device"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        self._wanted: list[tuple[DeviceSolution, BoolArray] | None] = [None] * num_envs
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            links=np.zeros((num_envs, 1), kernel.LINK),
            library=np.zeros((num_envs, 1, 2)),
            traffic=np.zeros((num_envs, 1, 2, self.slots)),
            ahead=np.zeros((num_envs, 1, self.slots, kernel.LEVELS + 1), np.float32),
            devices=np.zeros((num_envs, 4, self.slots)),
            held=np.zeros((num_envs, 1, self.slots), np.bool_),
            scratch=np.zeros((6, self.slots)),
        )

    @staticmethod
    def candidates_in(instance: DeviceInstance) -> int:
        return instance.devices

    def _start(self, copy: int, instance: DeviceInstance) -> None:
        self.orders[copy] = instance.by_rate
        devices, files, links = instance.devices, instance.files, len(instance.sharing)
        if (pairs := self.slots * files) > MAX_PAIRS:
            raise InputError(
                f"devices x files is {pairs:,}, and this environment holds {MAX_PAIRS:,}. "
                "Use fewer, or the sparse solver ascent."
            )
        if len(self.instances) * pairs > MAX_BATCH_PAIRS:
            raise InputError(
                f"a batch holds at most {MAX_BATCH_PAIRS // pairs:,} copies of {devices:,} devices "
                f"and {files:,} files, not {len(self.instances):,}. In training, lower ppo.copies."
            )
        state = with_room(self._state, files, "library", "traffic", "ahead", "held")
        state = self._state = with_room(state, links, "links")
        order, scale = instance.by_rate, _REWARD_UNIT * instance.traffic or 1.0
        traffic = (instance.rate.toarray() * instance.file_size).T[order] / scale
        state.episodes[copy], self.reward_scale[copy] = (devices, files, links, 0, -1), scale
        for name, column in zip(("giver", "taker", "chance"), instance.sharing.T, strict=True):
            state.links[name][copy, :links] = column
        state.library[copy, :files, 0] = instance.file_size[order]
        state.library[copy, :files, 1] = (1 - _REWARD_UNIT * traffic.sum(axis=1).cumsum()).clip(0)
        state.traffic[copy, :files, 0, :devices], state.held[copy] = traffic, False
        state.devices[copy, : kernel.COST, :devices] = instance.room
        kernel.look_ahead(tuple(state), copy)

    def solution(self, copy: int) -> DeviceSolution:
        instance = self.instances[copy]
        held = self._state.held[copy, : instance.files, : instance.devices]
        return DeviceSolution(held[np.argsort(instance.by_rate)].T)

    def action_towards(self, copy: int, solution: DeviceSolution) -> int:
        if (file := self.current(copy)) is None:
            return self.slots
        known = self._wanted[copy]
        if known is None or known[0] is not solution:
            known = self._wanted[copy] = (solution, solution.placement.toarray().T > 0)
        wanted = known[1][file]
        lacking = (
            wanted & ~self._state.held[copy, self._state.episodes[copy]["cursor"], : len(wanted)]
        )
        return int(lacking.argmax()) if lacking.any() else self.slots

    def room_left(self, copy: int) -> FloatArray:
        """As a share of each cache."""
        cache, left = self._state.devices[copy, : kernel.COST, : self.instances[copy].devices]
        return left / np.maximum(cache, 1e-200)

    def current_traffic(self, copy: int) -> FloatArray:
        """Each device's own for the current file, in units of reward."""
        episode = self._state.episodes[copy]
        return self._state.traffic[copy, episode["cursor"], 0, : episode["devices"]]
