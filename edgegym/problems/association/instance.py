"""Instances and solutions of user association."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError, reading, unknown
from edgegym.problems import fields
from edgegym.problems.leasing import instance as leasing
from edgegym.problems.leasing.objective import check_shape

MAX_USERS = 1_000_000
NOWHERE = -1

_FIELDS = ("leasing", "placement", "user_region", "user_file", "user_time")


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A network with filled caches, and the users of one time window in order of arrival."""

    problem: ClassVar[str] = "association"

    leasing: leasing.Instance  # its demand is what the operator expects; its prices are unused
    placement: BoolArray  # (stations, files)
    user_region: IntArray  # (users,)
    user_file: IntArray  # (users,)
    user_time: FloatArray  # (users,) rising, as a share of the window

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        with reading("leasing"):
            put("leasing", leasing.nested_instance(self.leasing))
        put("placement", leasing.Solution(self.placement).placement)
        check_shape(self.leasing, self.placement)
        times = fields.numbers("user_time", self.user_time, {"users": None})
        if len(times) > MAX_USERS:
            raise InputError(f"there are {len(times):,} users; the limit is {MAX_USERS:,}.")
        in_order = (np.diff(times, prepend=0) >= 0) & (times <= 1)
        fields.require("user_time", times, in_order, "at most 1, and no earlier than the last")
        put("user_time", times)
        for name, count in (
            ("user_region", len(self.leasing.regions)),
            ("user_file", self.leasing.files),
        ):
            indices = fields.whole_numbers(name, getattr(self, name), {"users": len(times)})
            fields.require(name, indices, indices < count, f"below {count}")
            put(name, indices)

    @property
    def users(self) -> int:
        return len(self.user_time)

    def summary(self) -> dict[str, Any]:
        network = self.leasing
        return {
            "stations": network.stations,
            "copies": int(self.placement.sum()),
            "users": self.users,
        }

    def __repr__(self) -> str:
        return f"<association instance of {self.leasing.stations} stations and {self.users} users>"

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        for key in fields.other_fields(data, _FIELDS):
            raise unknown("field", key, _FIELDS)
        return cls(**data)

    def to_dict(self) -> dict[str, Any]:
        arrays = {key: getattr(self, key).tolist() for key in _FIELDS[2:]}
        return {
            "leasing": self.leasing.to_dict(),
            **leasing.Solution(self.placement).to_dict(),
            **arrays,
        }


@dataclass(frozen=True, eq=False)
class Solution:
    problem: ClassVar[str] = "association"

    station: IntArray  # (users,) where each is sent, or NOWHERE

    def __post_init__(self) -> None:
        shifted = fields.numbers("station", self.station, {"users": None}, lowest=NOWHERE) + 1
        station = fields.whole_numbers("1 + station", shifted, {"users": None}) - 1
        object.__setattr__(self, "station", fields.frozen(station))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        fields.other_fields(data, ["station"])
        return cls(data["station"])

    def to_dict(self) -> dict[str, Any]:
        return {"station": self.station.tolist()}
