"""Instances and solutions of station caching."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.fields import (
    Amount,
    Axis,
    PositiveAmount,
    Rule,
    counts,
    numbers,
    whole_numbers,
)
from edgegym.problems.records import OpenRecord, Record

MAX_STATIONS = 1000
MAX_PACKETS = 1_000_000_000
# Links forgive this share, as loads add up differently in another order.
SLACK = 1e-9

_RATE = Rule(numbers, Axis("stations", "cache_packets"), Axis("files", "packets"))
_BY_LINK = Rule(numbers, Axis("senders", "cache_packets"), Axis("receivers", "cache_packets"))


@dataclass(frozen=True, eq=False)
class StationInstance(OpenRecord):
    """Problem 23."""

    problem = "station"

    packets: Annotated[IntArray, Rule(counts, "files", most=MAX_PACKETS)]  # K(f), which decode it
    packet_bits: PositiveAmount  # B0
    cache_packets: Annotated[IntArray, Rule(whole_numbers, "stations")]
    rate: Annotated[FloatArray, _RATE]  # theta(n, f), in requests a second
    backhaul_cost: Amount  # c0, of a bit
    link_cost: Annotated[FloatArray, _BY_LINK]  # c(k, n)
    link_capacity_bps: Annotated[FloatArray | None, _BY_LINK] = None  # C(k, n)

    def _check_size(self) -> None:
        check_stations(self.stations, self.files)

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
        """What a bit saves on a link, against the backhaul; 0 where a link is of no use."""
        saving = np.maximum(self.backhaul_cost - self.link_cost, 0) * (1 - np.eye(self.stations))
        capacity = self.link_capacity_bps
        return saving if capacity is None else np.where(capacity > 0, saving, 0.0)

    @cached_property
    def senders(self) -> IntArray:
        """For each receiver, all stations from the most saving to the least."""
        # By cost, as a large backhaul cost rounds unlike savings to one.
        return np.argsort(np.where(self.saving > 0, self.link_cost, np.inf).T, kind="stable").copy()

    def link_room(self) -> FloatArray:
        """Return the packets a second that a solver may send: a hair below what is forgiven."""
        if self.link_capacity_bps is None:
            return np.full(self.link_cost.shape, np.inf)
        return self.link_capacity_bps / self.packet_bits * (1 + SLACK / 2)

    @cached_property
    def by_rate(self) -> IntArray:
        return np.argsort(-self.rate.sum(axis=0), kind="stable")

    @cached_property
    def traffic_bps(self) -> float:
        return float(self.rate.sum(axis=0) @ self.packets) * self.packet_bits

    def summary(self) -> dict[str, object]:
        return {
            "stations": self.stations,
            "files": self.files,
            "cache_share": float(self.cache_packets.mean() / self.packets.sum()),
            "limited_links": self.link_capacity_bps is not None,
        }

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        return data | {"link_capacity_bps": data.get("link_capacity_bps")}


def most_files(stations: int) -> int:
    """Return the limit that `fetched` sets, with an entry for each link and file."""
    return fields.MAX_ENTRIES // stations**2


def check_stations(stations: int, files: int) -> None:
    if not (1 <= stations <= MAX_STATIONS and 1 <= files <= most_files(stations)):
        raise InputError(
            f"there are {stations:,} stations and {files:,} files, but there must be 1 to "
            f"{MAX_STATIONS:,} stations, and 1 to {fields.MAX_ENTRIES:,} stations^2 x files."
        )


@dataclass(frozen=True, eq=False)
class StationSolution(Record):
    problem = "station"

    cached: Annotated[IntArray, Rule(whole_numbers, "stations", "files")]  # y(n, f)
    fetched: Annotated[IntArray, Rule(whole_numbers, "senders", "receivers", "files")]  # phi
