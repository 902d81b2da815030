"""Instances and solutions of user association."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError, reading
from edgegym.problems import fields
from edgegym.problems.leasing import instance as leasing
from edgegym.problems.leasing.objective import check_shape
from edgegym.problems.records import Record

MAX_USERS = 1_000_000
NOWHERE = -1


@dataclass(frozen=True, eq=False, repr=False)
class AssociationInstance(Record):
    """A network with filled caches, and the users of one time window in order of arrival."""

    problem: ClassVar[str] = "association"

    leasing: (
        leasing.LeasingInstance
    )  # its demand is what the operator expects; its prices are unused
    placement: BoolArray  # (stations, files)
    user_region: IntArray  # (users,)
    user_file: IntArray  # (users,)
    user_time: FloatArray  # (users,) rising, as a share of the window
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        with reading("leasing"):
            self._put("leasing", leasing.LeasingInstance.nested(self.leasing))
        self._put("placement", leasing.LeasingSolution(self.placement).placement)
        check_shape(self.leasing, self.placement)
        times = fields.numbers("user_time", self.user_time, {"users": None})
        if len(times) > MAX_USERS:
            raise InputError(f"there are {len(times):,} users; the limit is {MAX_USERS:,}.")
        in_order = (np.diff(times, prepend=0) >= 0) & (times <= 1)
        fields.require("user_time", times, in_order, "at most 1, and no earlier than the last")
        self._put("user_time", times)
        for name, count in (
            ("user_region", len(self.leasing.regions)),
            ("user_file", self.leasing.files),
        ):
            indices = fields.whole_numbers(name, getattr(self, name), {"users": len(times)})
            fields.require(name, indices, indices < count, f"below {count}")
            self._put(name, indices)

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

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | leasing.LeasingSolution(self.placement).to_dict()


@dataclass(frozen=True, eq=False)
class AssociationSolution(Record):
    problem: ClassVar[str] = "association"

    station: IntArray  # (users,) where each is sent, or NOWHERE

    def __post_init__(self) -> None:
        shifted = fields.numbers("station", self.station, {"users": None}, lowest=NOWHERE) + 1
        station = fields.whole_numbers("1 + station", shifted, {"users": None}) - 1
        self._put("station", fields.frozen(station))
