"""Instances and solutions of request routing, and their cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError, reading
from edgegym.problems import fields, station
from edgegym.problems.base import Evaluation
from edgegym.problems.records import Record
from edgegym.problems.station.instance import SLACK
from edgegym.problems.station.objective import cache_violations, utilisation

MAX_REQUESTS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class RoutingInstance(Record):
    """Stations with filled caches, and the requests of one window in order of arrival."""

    problem: ClassVar[str] = "routing"

    network: station.StationInstance  # its rates are what the operator expects
    cached: IntArray  # (stations, files)
    window_s: float  # a link carries its capacity times this
    request_station: IntArray  # (requests,)
    request_file: IntArray  # (requests,)
    planned: IntArray | None = None  # the `fetched` that Algorithm 4 follows; else cheapest first
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        with reading("network"):
            self._put("network", network := station.StationInstance.nested(self.network))
        self._put("cached", fields.whole_numbers("cached", self.cached, network.axes))
        for violation in cache_violations(network, self.cached):
            raise InputError(f"{violation}.")
        self._put("window_s", float(fields.positive_numbers("window_s", self.window_s, {})))
        length = None
        for name, count in (("request_station", network.stations), ("request_file", network.files)):
            indices = fields.whole_numbers(name, getattr(self, name), {"requests": length})
            fields.require(name, indices, indices < count, f"below {count}")
            self._put(name, indices)
            length = len(indices)
        if not 1 <= self.requests <= MAX_REQUESTS:
            raise InputError(f"there are {self.requests:,} requests, not 1 to {MAX_REQUESTS:,}.")
        if self.planned is not None:
            axes = {"senders": network.stations, **network.axes}
            self._put("planned", fields.whole_numbers("planned", self.planned, axes))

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
        return self.cached[:, self.request_file].T * others

    @cached_property
    def link_packets(self) -> IntArray:
        """That fit the window, as (senders, receivers)."""
        room = self.network.link_room() * self.window_s * (1 + SLACK)
        return np.minimum(room, 2**53).astype(np.int64)

    def summary(self) -> dict[str, Any]:
        return {**self.network.summary(), "requests": self.requests}

    def __repr__(self) -> str:
        return f"<routing instance of {self.network.stations} stations, {self.requests} requests>"


@dataclass(frozen=True, eq=False)
class RoutingSolution(Record):
    problem: ClassVar[str] = "routing"

    fetched: IntArray  # (requests, senders) packets; the rest cross the backhaul

    def __post_init__(self) -> None:
        axes = {"requests": None, "senders": None}
        self._put("fetched", fields.whole_numbers("fetched", self.fetched, axes))


def evaluate(instance: RoutingInstance, solution: RoutingSolution) -> Evaluation:
    """Equation 23a, with the window's requests for the rates."""
    network, fetched = instance.network, solution.fetched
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
