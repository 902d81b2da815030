"""Instances and solutions of station caching."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.records import Record

MAX_STATIONS, MAX_PACKETS = 1000, 1_000_000_000
# Links forgive this share, as loads add up differently in another order.
SLACK = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class StationInstance(Record):
    """Problem 23. Everything is checked and copied; change it with `dataclasses.replace`."""

    problem: ClassVar[str] = "station"

    packets: IntArray  # (files,) K(f), which decode the file
    packet_bits: float  # B0
    cache_packets: IntArray  # (stations,)
    rate: FloatArray  # (stations, files) theta(n, f), in requests a second
    backhaul_cost: float  # c0, of a bit
    link_cost: FloatArray  # (senders, receivers) c(k, n)
    link_capacity_bps: FloatArray | None = None  # (senders, receivers) C(k, n)
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        self._put("packets", fields.counts("packets", self.packets, {"files": None}, MAX_PACKETS))
        caches = fields.whole_numbers("cache_packets", self.cache_packets, {"stations": None})
        self._put("cache_packets", caches)
        check_size(self.stations, self.files)
        self._put(
            "packet_bits", float(fields.positive_numbers("packet_bits", self.packet_bits, {}))
        )
        self._put("backhaul_cost", float(fields.numbers("backhaul_cost", self.backhaul_cost, {})))
        self._put("rate", fields.numbers("rate", self.rate, self.axes))
        links = {"senders": self.stations, "receivers": self.stations}
        self._put("link_cost", fields.numbers("link_cost", self.link_cost, links))
        if (capacity := self.link_capacity_bps) is not None:
            self._put("link_capacity_bps", fields.numbers("link_capacity_bps", capacity, links))

    @property
    def stations(self) -> int:
        return len(self.cache_packets)

    @property
    def files(self) -> int:
        return len(self.packets)

    @property
    def axes(self) -> fields.Axes:
        return {"stations": self.stations, "files": self.files}

    @cached_property
    def saving(self) -> FloatArray:
        """Of a bit that takes a link instead of the backhaul; 0 where a link is of no use."""
        saving = np.maximum(self.backhaul_cost - self.link_cost, 0) * (1 - np.eye(self.stations))
        return saving if self.link_capacity_bps is None else saving * (self.link_capacity_bps > 0)

    @cached_property
    def senders(self) -> IntArray:
        """For each receiver, all stations from the most saving to the least."""
        # By cost, as a large backhaul cost rounds unlike savings to one.
        return np.argsort(np.where(self.saving > 0, self.link_cost, np.inf).T, kind="stable").copy()

    def link_room(self) -> FloatArray:
        """In packets a second, that a solver may fill: a hair below what `evaluate` forgives."""
        if self.link_capacity_bps is None:
            return np.full(self.link_cost.shape, np.inf)
        return self.link_capacity_bps / self.packet_bits * (1 + SLACK / 2)

    @cached_property
    def by_rate(self) -> IntArray:
        return np.argsort(-self.rate.sum(axis=0), kind="stable")

    @cached_property
    def traffic_bps(self) -> float:
        return float(self.rate.sum(axis=0) @ self.packets) * self.packet_bits

    def summary(self) -> dict[str, Any]:
        return {
            "stations": self.stations,
            "files": self.files,
            "cache_share": float(self.cache_packets.mean() / self.packets.sum()),
            "limited_links": self.link_capacity_bps is not None,
        }

    def __repr__(self) -> str:
        return f"<station instance of {self.stations} stations and {self.files} files>"

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        return data | {"link_capacity_bps": data.get("link_capacity_bps")}


def check_size(stations: int, files: int) -> None:
    if not (1 <= stations <= MAX_STATIONS and 1 <= stations**2 * files <= fields.MAX_ENTRIES):
        raise InputError(
            f"there are {stations:,} stations and {files:,} files, but there must be 1 to "
            f"{MAX_STATIONS:,} stations, and 1 to {fields.MAX_ENTRIES:,} stations^2 x files."
        )


@dataclass(frozen=True, eq=False)
class StationSolution(Record):
    problem: ClassVar[str] = "station"

    cached: IntArray  # (stations, files) y(n, f)
    fetched: IntArray  # (senders, receivers, files) phi(k, n, f)

    def __post_init__(self) -> None:
        for name, axes in (("cached", ["stations"]), ("fetched", ["senders", "receivers"])):
            value = getattr(self, name)
            self._put(name, fields.whole_numbers(name, value, dict.fromkeys([*axes, "files"])))
