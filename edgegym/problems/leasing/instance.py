"""Instances and solutions of cache leasing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError, shown
from edgegym.problems import fields
from edgegym.problems.leasing.regions import Regions
from edgegym.problems.records import Record

MAX_STATIONS = 10_000
MAX_FILES = 100_000
# Their best association takes time cubic in the stations.
MAX_STATIONS_UNDER_LOG = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class LeasingInstance(Record):
    """A content provider's leasing problem (CLCP in the paper).

    Lists are accepted for the arrays, and the stored form for `regions`. Everything is checked and
    copied on construction; change an instance with `dataclasses.replace`.
    """

    problem: ClassVar[str] = "leasing"

    regions: Regions
    demand: FloatArray  # (regions, files) expected requests, N(s, f)
    file_size: FloatArray  # (files,) b(f)
    unit_size: float  # b(MU), in the unit of file_size
    max_units: IntArray  # (stations,) k(m)
    price: FloatArray  # (stations,) rent of a unit, q(m)
    savings: str  # "linear" or "log"
    hit_value: float  # c
    station_positions_m: FloatArray | None = None  # (stations, 2), only for drawing
    radius_m: float | None = None  # only for drawing
    file_names: tuple[str, ...] | None = None
    closest: IntArray | None = None  # (regions,) the station closest to each region's users
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        if not isinstance(self.savings, str) or self.savings not in ("linear", "log"):
            raise InputError(f"savings is {shown(self.savings)}, but must be 'linear' or 'log'.")
        self._put("price", fields.numbers("price", self.price, {"stations": None}))
        self._put(
            "file_size", fields.positive_numbers("file_size", self.file_size, {"files": None})
        )
        for name, count, limit in (
            ("price", self.stations, MAX_STATIONS_UNDER_LOG if self.is_log else MAX_STATIONS),
            ("file_size", self.files, MAX_FILES),
        ):
            if not 1 <= count <= limit:
                raise InputError(f"{name} has {count:,} entries, but must have 1 to {limit:,}.")
        stations = {"stations in 'price'": self.stations}
        self._put("max_units", fields.whole_numbers("max_units", self.max_units, stations))
        self._put("unit_size", float(fields.positive_numbers("unit_size", self.unit_size, {})))
        self._put("hit_value", float(fields.numbers("hit_value", self.hit_value, {})))
        if self.file_size.sum() / self.unit_size > 2**53:
            raise InputError(f"unit_size is {self.unit_size:g}: the files fill over 2^53 units.")
        if not isinstance(self.regions, Regions):
            self._put("regions", Regions.from_list(self.regions))
        self._check_links()
        axes = {"regions": len(self.regions), "files in 'file_size'": self.files}
        self._put("demand", fields.numbers("demand", self.demand, axes))

        if self.closest is not None:
            self._put("closest", self._checked_closest())
        if self.station_positions_m is not None:
            name, axes = "station_positions_m", {**stations, "coordinates": 2}
            self._put(name, fields.numbers(name, self.station_positions_m, axes, lowest=None))
        if self.radius_m is not None:
            self._put("radius_m", float(fields.positive_numbers("radius_m", self.radius_m, {})))
        if self.file_names is not None:
            if not isinstance(self.file_names, list | tuple) or len(self.file_names) != self.files:
                raise InputError(f"file_names must list {self.files} names, one for each file.")
            self._put("file_names", tuple(map(str, self.file_names)))

    def _check_links(self) -> None:
        beyond = np.flatnonzero(self.regions.stations >= self.stations)
        if len(beyond):
            raise InputError(
                f"regions[{self.regions.region_of_link[beyond[0]]}] names station "
                f"{self.regions.stations[beyond[0]]}, but 'price' has stations 0 to "
                f"{self.stations - 1}."
            )
        check_size(max(self.stations, len(self.regions.stations)), self.files)

    def _checked_closest(self) -> IntArray:
        regions = self.regions
        closest = fields.whole_numbers("closest", self.closest, {"regions": len(regions)})
        named = regions.only(regions.stations == closest[regions.region_of_link])
        valid = (np.diff(named.start) == 1) | (np.diff(regions.start) == 0)
        fields.require("closest", closest, valid, "a station of that region")
        return closest

    @property
    def is_log(self) -> bool:
        return self.savings == "log"

    def reach(self, shares: Any = 1.0) -> FloatArray:
        """Weighted requests that each station covers, as (stations, files). `shares` is by link."""
        regions = self.regions
        requests = self.demand[regions.region_of_link] * (regions.weights * shares)[:, None]
        cells = regions.stations[:, None] * self.files + np.arange(self.files)
        total = np.bincount(cells.ravel(), requests.ravel(), self.stations * self.files)
        return total.astype(np.float64).reshape(self.stations, self.files)

    @property
    def stations(self) -> int:
        return len(self.price)

    @property
    def files(self) -> int:
        return len(self.file_size)

    def summary(self) -> dict[str, Any]:
        return {
            "stations": self.stations,
            "regions": len(self.regions),
            "files": self.files,
            "radius_m": self.radius_m,
            "requests": float(self.demand.sum()),
            "mean_price": float(self.price.mean()),
        }

    def __repr__(self) -> str:
        return f"<leasing instance of {self.stations} stations and {self.files} files>"

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"regions": self.regions.to_list()}


def check_size(links: int, files: int) -> None:
    if links * files > fields.MAX_ENTRIES:
        raise InputError(
            f"{links:,} links between stations and regions, times {files:,} files, exceed the "
            f"limit of {fields.MAX_ENTRIES:,}. Use fewer files or a smaller radius."
        )


@dataclass(frozen=True, eq=False)
class LeasingSolution(Record):
    """Which files each station stores. The units that it leases follow from that."""

    problem: ClassVar[str] = "leasing"

    placement: BoolArray  # (stations, files) x(m, f)

    def __post_init__(self) -> None:
        placement = fields.flags("placement", self.placement, {"stations": None, "files": None})
        self._put("placement", placement)

    def to_dict(self) -> dict[str, Any]:
        return {"placement": self.placement.astype(np.int8).tolist()}
