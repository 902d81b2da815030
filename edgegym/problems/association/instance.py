"""Instances and solutions of user association."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.fields import Axis, Rule, flags, numbers, whole_numbers
from edgegym.problems.leasing.instance import LeasingInstance
from edgegym.problems.leasing.objective import check_shape
from edgegym.problems.records import OpenRecord, Record

MAX_USERS = 1_000_000
NOWHERE = -1
_USERS = Axis("users", "user_time")


@dataclass(frozen=True, eq=False)
class AssociationInstance(OpenRecord):
    """A network with filled caches, and the users of one time window in order of arrival."""

    problem = "association"

    leasing: LeasingInstance  # its demand is what the operator expects; its prices are unused
    placement: Annotated[BoolArray, Rule(flags, "stations", "files")]
    user_region: Annotated[IntArray, Rule(whole_numbers, _USERS)]
    user_file: Annotated[IntArray, Rule(whole_numbers, _USERS)]
    user_time: Annotated[FloatArray, Rule(numbers, "users")]  # rising, as a share of the window

    def __post_init__(self) -> None:
        super().__post_init__()
        check_shape(self.leasing, self.placement)
        times = self.user_time
        in_order = (np.diff(times, prepend=0) >= 0) & (times <= 1)
        fields.require("user_time", times, in_order, "at most 1, and no earlier than the last")
        fields.require_below("user_region", self.user_region, len(self.leasing.regions))
        fields.require_below("user_file", self.user_file, self.leasing.files)

    def _check_size(self) -> None:
        if self.users > MAX_USERS:
            raise InputError(f"there are {self.users:,} users; the limit is {MAX_USERS:,}.")

    @property
    def users(self) -> int:
        return len(self.user_time)

    def summary(self) -> dict[str, object]:
        copies = int(self.placement.sum())
        return {"stations": self.leasing.stations, "copies": copies, "users": self.users}


def _stations(name: str, value: object, axes: fields.Axes) -> IntArray:
    shifted = numbers(name, value, axes, lowest=NOWHERE) + 1
    return fields.frozen(whole_numbers(f"1 + {name}", shifted, axes) - 1)


@dataclass(frozen=True, eq=False)
class AssociationSolution(Record):
    problem = "association"

    station: Annotated[IntArray, Rule(_stations, "users")]  # where each is sent, or NOWHERE
