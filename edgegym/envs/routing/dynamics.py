"""The sweep over requests: instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.routing import kernel
from edgegym.envs.sequential import with_room
from edgegym.problems.base import Generator
from edgegym.problems.routing.generator import AMOUNTS
from edgegym.problems.routing.instance import RoutingInstance, RoutingSolution

# Rewards are in this share of the expected cost without caches.
_REWARD_UNIT = 0.02


class RoutingDynamics(CompiledDynamics):
    problem = "routing"
    candidate_features = kernel.CANDIDATE_FEATURES
    context_features = kernel.CONTEXT_FEATURES
    kernel_step = kernel.step

    def __init__(self, num_envs: int, generator: Generator) -> None:
        super().__init__(num_envs, generator)
        count = self.slots // AMOUNTS
        self._state = kernel.State(
            episodes=np.zeros(num_envs, kernel.EPISODE),
            requests=np.zeros((num_envs, 1, 2), np.int64),
            offer=np.zeros((num_envs, 1, count), np.int64),
            room=np.zeros((num_envs, count, count), np.int64),
            links=np.zeros((num_envs, 5, count, count)),
        )

    @staticmethod
    def candidates_in(instance: RoutingInstance) -> int:
        return AMOUNTS * instance.network.stations

    def _start(self, copy: int, instance: RoutingInstance) -> None:
        self.orders[copy] = np.arange(instance.requests)
        network, requests, count = instance.network, instance.requests, instance.network.stations
        state = self._state = with_room(self._state, requests, "requests", "offer")
        state.episodes[copy] = (count, requests, 0, instance.lacking[0])
        state.requests[copy, :requests] = np.column_stack(
            [instance.request_station, instance.lacking]
        )
        state.offer[copy, :requests, :count] = instance.on_offer
        state.room[copy, :count, :count] = instance.link_packets
        scale = self.reward_scale[copy] = (
            _REWARD_UNIT * network.backhaul_cost * network.traffic_bps or 1.0
        )
        saving = network.backhaul_cost - network.link_cost
        reward = saving * network.packet_bits / instance.window_s / scale
        share = saving / (network.backhaul_cost or 1.0)
        state.links[copy, :, :count, :count] = reward, share, *_expected_use(instance)

    def solution(self, copy: int) -> RoutingSolution:
        offered = self.instances[copy].on_offer
        return RoutingSolution(
            offered - self._state.offer[copy, : len(offered), : offered.shape[1]]
        )

    def action_towards(self, copy: int, solution: RoutingSolution) -> int:
        instance, state = self.instances[copy], self._state
        if (r := state.episodes[copy]["cursor"]) == instance.requests:
            return self.slots
        offer = state.offer[copy, r, : instance.network.stations]
        lacking = solution.fetched[r] - instance.on_offer[r] + offer
        for k in np.flatnonzero(lacking > 0)[:1]:
            room = state.room[copy, k, instance.request_station[r]]
            return int(
                AMOUNTS * k + (min(state.episodes[copy]["need"], offer[k], room) > lacking[k])
            )
        return self.slots


def _expected_use(instance: RoutingInstance) -> FloatArray:
    """From the mean rates alone, as (3, senders, receivers)."""
    network, cached = instance.network, instance.cached
    lacking, receivers = network.packets - cached, np.arange(network.stations)
    usable = np.minimum(cached[:, None], lacking) * (network.saving > 0)[..., None]
    only, first = (lacking - usable.sum(axis=0) + usable).clip(0, usable), np.zeros(usable.shape)
    for senders in network.senders.T:
        first[senders, receivers] = np.minimum(usable[senders, receivers], lacking)
        lacking = lacking - first[senders, receivers]
    return np.einsum(
        "jknf,nf->jkn", [only, first, usable], network.rate / (network.rate.sum() or 1)
    )
