"""Routing instances into the kernel's arrays, and solutions out of them."""

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.envs.compiled import CompiledDynamics
from edgegym.envs.routing import kernel
from edgegym.problems.routing.generator import AMOUNTS
from edgegym.problems.routing.instance import RoutingInstance, RoutingSolution

# Rewards are in this share of the expected cost without caches.
_REWARD_UNIT = 0.02


class RoutingDynamics(CompiledDynamics[RoutingInstance, RoutingSolution, kernel.RoutingState]):
    problem = "routing"
    state_type = kernel.RoutingState
    candidate_type = kernel.RoutingCandidate
    context_type = kernel.RoutingContext
    kernel_step = kernel.step

    @classmethod
    def candidates_in(cls, instance: RoutingInstance) -> int:
        return AMOUNTS * instance.network.stations

    def _start(self, index: int, instance: RoutingInstance) -> None:
        network = instance.network
        count = network.stations
        state = self._make_room(requests=instance.requests, stations=count)
        self.orders[index] = np.arange(instance.requests)
        state.episodes[index] = kernel.RoutingProgress(
            stations=count, requests=instance.requests, need=instance.lacking[0]
        ).as_tuple()
        requests = state.requests[index][: instance.requests]
        requests["station"] = instance.request_station
        requests["lacking"] = instance.lacking
        state.offer[index, : instance.requests, :count] = instance.on_offer
        scale = _REWARD_UNIT * network.backhaul_cost * network.traffic_bps or 1.0
        self.reward_scale[index] = scale
        saving = network.backhaul_cost - network.link_cost
        only, first, usable = _expected_use(instance)
        for name, column in {
            "room": instance.link_packets,
            "reward": saving * network.packet_bits / instance.window_s / scale,
            "saving": saving / (network.backhaul_cost or 1.0),
            "only": only,
            "first": first,
            "any": usable,
        }.items():
            state.links[name][index, :count, :count] = column

    def solution(self, index: int) -> RoutingSolution:
        offered = self.instance(index).on_offer
        requests, stations = offered.shape
        return RoutingSolution(offered - self._state.offer[index, :requests, :stations])

    def _room_left(self, index: int) -> FloatArray:
        network = self.instance(index).network
        room = self._state.links["room"][index, : network.stations, : network.stations]
        packets = np.where(np.isinf(network.link_room()), np.inf, room)
        np.fill_diagonal(packets, 0.0)
        return packets

    def action_towards(self, index: int, solution: RoutingSolution) -> int:
        request = self.current(index)
        if request is None:
            return self.slots
        instance = self.instance(index)
        offer = self._state.offer[index, request, : instance.network.stations]
        lacking = solution.fetched[request] - instance.on_offer[request] + offer
        if lacking.max() <= 0:
            return self.slots
        k = int((lacking > 0).argmax())
        room = self._state.links["room"][index, k, instance.request_station[request]]
        most = min(self._state.episodes["need"][index], offer[k], room)
        return AMOUNTS * k + 1 if most > lacking[k] else AMOUNTS * k


def _expected_use(instance: RoutingInstance) -> FloatArray:
    """Return a `RoutingLink`'s `only`, `first` and `any`, each by sender and receiver."""
    network = instance.network
    receivers = np.arange(network.stations)
    lacking = network.packets - instance.cached
    usable = np.where(
        network.saving[..., None] > 0, np.minimum(instance.cached[:, None], lacking), 0
    )
    only = (lacking - usable.sum(axis=0) + usable).clip(0, usable)
    first = np.zeros(usable.shape)
    for senders in network.senders.T:
        first[senders, receivers] = np.minimum(usable[senders, receivers], lacking)
        lacking = lacking - first[senders, receivers]
    shares = network.rate / (network.rate.sum() or 1)
    return np.einsum("jknf,nf->jkn", [only, first, usable], shares)
