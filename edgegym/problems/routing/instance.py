"""Instances and solutions of request routing, and their cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.fields import Axis, PositiveAmount, Rule, whole_numbers
from edgegym.problems.records import OpenRecord, Record
from edgegym.problems.station.instance import SLACK, StationInstance
from edgegym.problems.station.objective import cache_violations, utilisation

MAX_REQUESTS = 1_000_000
_REQUESTS = Axis("requests", "request_station")
_BY_STATION = (Axis("stations", "network.stations"), Axis("files", "network.files"))
_PLANNED = Rule(whole_numbers, Axis("senders", "network.stations"), *_BY_STATION)


@dataclass(frozen=True, eq=False)
class RoutingInstance(OpenRecord):
    """Stations with filled caches, and the requests of one window in order of arrival."""

    problem = "routing"

    network: StationInstance  # its rates are what the operator expects
    cached: Annotated[IntArray, Rule(whole_numbers, *_BY_STATION)]
    window_s: PositiveAmount  # a link carries its capacity times this
    request_station: Annotated[IntArray, Rule(whole_numbers, "requests")]
    request_file: Annotated[IntArray, Rule(whole_numbers, _REQUESTS)]
    # The `fetched` that Algorithm 4 follows. Without it, the cheapest links go first.
    planned: Annotated[IntArray | None, _PLANNED] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        network = self.network
        for violation in cache_violations(network, self.cached):
            raise InputError(f"{violation}.")
        fields.require_below("request_station", self.request_station, network.stations)
        fields.require_below("request_file", self.request_file, network.files)
        if not 1 <= self.requests <= MAX_REQUESTS:
            raise InputError(f"there are {self.requests:,} requests, not 1 to {MAX_REQUESTS:,}.")

    @property
    def requests(self) -> int:
        return len(self.request_file)

    @cached_property
    def lacking(self) -> IntArray:
        """The packets of each request that its own station does not hold."""
        files = self.request_file
        return self.network.packets[files] - self.cached[self.request_station, files]

    @cached_property
    def on_offer(self) -> IntArray:
        """The packets that each other station holds, as (requests, senders)."""
        others = self.request_station[:, None] != np.arange(self.network.stations)
        return np.where(others, self.cached[:, self.request_file].T, 0)

    @cached_property
    def link_packets(self) -> IntArray:
        """The packets that fit the window, as (senders, receivers)."""
        room = self.network.link_room() * self.window_s * (1 + SLACK)
        return np.minimum(room, 2**53).astype(np.int64)

    def summary(self) -> dict[str, object]:
        return {**self.network.summary(), "requests": self.requests}


@dataclass(frozen=True, eq=False)
class RoutingSolution(Record):
    problem = "routing"

    # In packets. The rest cross the backhaul.
    fetched: Annotated[IntArray, Rule(whole_numbers, "requests", "senders")]


def evaluate(instance: RoutingInstance, solution: RoutingSolution) -> Evaluation:
    """Return the cost of equation 23a, with the window's requests for the rates."""
    network = instance.network
    fetched = solution.fetched
    fields.require_shape(
        "fetched", fetched.shape, {"requests": instance.requests, "senders": network.stations}
    )
    carried = np.zeros(network.link_cost.shape)
    np.add.at(carried.T, instance.request_station, fetched)
    missing = np.maximum(instance.lacking - fetched.sum(axis=1, dtype=np.float64), 0)
    bps = network.packet_bits / instance.window_s
    cost = bps * float(network.backhaul_cost * missing.sum() + (network.link_cost * carried).sum())
    violations = [
        f"request {r} takes {fetched[r, k]} packets from station {k}, which has "
        f"{instance.on_offer[r, k]} for it"
        for r, k in np.argwhere(fetched > instance.on_offer)[:1]
    ] + [
        f"the link from {k} to {n} carries {carried[k, n]:.0f} packets, but has room for "
        f"{instance.link_packets[k, n]}"
        for k, n in np.argwhere(carried > instance.link_packets)[:1]
    ]
    metrics = {
        "traffic_offload": 1 - float(missing.sum() / network.packets[instance.request_file].sum()),
        "supported_requests": float((missing == 0).mean()),
        "link_utilisation": utilisation(network, carried * bps),
    }
    return Evaluation(cost, violations, metrics)
