"""Instances and solutions of cache leasing."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.fields import (
    Amount,
    Axis,
    PositiveAmount,
    Rule,
    flags,
    numbers,
    positive_numbers,
    whole_numbers,
)
from edgegym.problems.leasing.regions import Regions
from edgegym.problems.records import OpenRecord, Record

MAX_STATIONS = 10_000
MAX_FILES = 100_000
# Their best association takes time cubic in the stations.
MAX_STATIONS_UNDER_LOG = 2_000

_STATIONS = Axis("stations in 'price'", "stations")
_REGIONS = Axis("regions", "regions")
_DEMAND = Rule(numbers, _REGIONS, Axis("files in 'file_size'", "files"))
_POSITIONS = Rule(numbers, _STATIONS, Axis("coordinates", 2), lowest=None)


@dataclass(frozen=True, eq=False)
class LeasingInstance(OpenRecord):
    """A content provider's leasing problem (CLCP in the paper).

    Lists are accepted for the arrays, and the stored form for `regions`.
    """

    problem = "leasing"

    regions: Regions
    demand: Annotated[FloatArray, _DEMAND]  # expected requests, N(s, f)
    file_size: Annotated[FloatArray, Rule(positive_numbers, "files")]  # b(f)
    unit_size: PositiveAmount  # b(MU), in the unit of file_size
    max_units: Annotated[IntArray, Rule(whole_numbers, _STATIONS)]  # k(m)
    price: Annotated[FloatArray, Rule(numbers, "stations")]  # rent of a unit, q(m)
    savings: Literal["linear", "log"]
    hit_value: Amount  # c
    station_positions_m: Annotated[FloatArray | None, _POSITIONS] = None  # only for drawing
    radius_m: Annotated[float | None, Rule(positive_numbers)] = None  # only for drawing
    file_names: tuple[str, ...] | None = None
    # The station that is closest to each region's users.
    closest: Annotated[IntArray | None, Rule(whole_numbers, _REGIONS)] = None

    def __post_init__(self) -> None:
        if not isinstance(self.regions, Regions):
            self._put("regions", Regions.from_list(self.regions))
        super().__post_init__()
        beyond = np.flatnonzero(self.regions.stations >= self.stations)
        if len(beyond):
            raise InputError(
                f"regions[{self.regions.region_of_link[beyond[0]]}] names station "
                f"{self.regions.stations[beyond[0]]}, but 'price' has stations 0 to "
                f"{self.stations - 1}."
            )
        if self.closest is not None:
            regions = self.regions
            named = regions.only(regions.stations == self.closest[regions.region_of_link])
            valid = (np.diff(named.start) == 1) | (np.diff(regions.start) == 0)
            fields.require("closest", self.closest, valid, "a station of that region")
        if self.file_names is not None:
            if not isinstance(self.file_names, tuple) or len(self.file_names) != self.files:
                raise InputError(f"file_names must list {self.files} names, one for each file.")
            self._put("file_names", tuple(map(str, self.file_names)))

    def _check_size(self) -> None:
        for name, count, limit in (
            ("price", self.stations, MAX_STATIONS_UNDER_LOG if self.is_log else MAX_STATIONS),
            ("file_size", self.files, MAX_FILES),
        ):
            if not 1 <= count <= limit:
                raise InputError(f"{name} has {count:,} entries, but must have 1 to {limit:,}.")
        if self.file_size.sum() / self.unit_size > 2**53:
            raise InputError(f"unit_size is {self.unit_size:g}: the files fill over 2^53 units.")
        check_links(max(self.stations, len(self.regions.stations)), self.files)

    @property
    def is_log(self) -> bool:
        return self.savings == "log"

    def reach(self, shares: FloatArray | BoolArray | float = 1.0) -> FloatArray:
        """Return the weighted requests within reach, as (stations, files). `shares` is by link."""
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

    def summary(self) -> dict[str, object]:
        return {
            "stations": self.stations,
            "regions": len(self.regions),
            "files": self.files,
            "radius_m": self.radius_m,
            "requests": float(self.demand.sum()),
            "mean_price": float(self.price.mean()),
        }

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"regions": self.regions.to_list()}


def check_links(links: int, files: int) -> None:
    if links * files > fields.MAX_ENTRIES:
        raise InputError(
            f"{links:,} links between stations and regions, times {files:,} files, exceed the "
            f"limit of {fields.MAX_ENTRIES:,}. Use fewer files or a smaller radius."
        )


@dataclass(frozen=True, eq=False)
class LeasingSolution(Record):
    """Which files each station stores. The units that it leases follow from that."""

    problem = "leasing"

    placement: Annotated[BoolArray, Rule(flags, "stations", "files")]  # x(m, f)
