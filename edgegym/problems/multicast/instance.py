"""Instances and solutions of MEC routing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.records import Record

MAX_DEVICES = 500
MAX_PAIRS = 5_000_000  # of a device and a task
# A budget may be exceeded by this share, so that sums of floats can fill it.
SLACK = 1e-9
# Times that differ by less than this share are equal, as a product and a quotient of floats round.
_SAME_TIME = 1e-14

# The routes, numbered as in the paper.
CACHED_OUTPUT, CACHED_INPUT, SENT_INPUT, SENT_OUTPUT = 1, 2, 3, 4


@dataclass(frozen=True, eq=False, repr=False)
class MulticastInstance(Record):
    """Problem 1. Everything is checked and copied; change it with `dataclasses.replace`."""

    problem: ClassVar[str] = "multicast"

    input_bits: FloatArray  # (tasks,) I(f)
    output_bits: FloatArray  # (tasks,) O(f)
    cycles_per_bit: FloatArray  # (tasks,) w(f), for each bit of input
    popularity: FloatArray  # (devices, tasks) P(k, f)
    cache_bits: FloatArray  # (devices,) C(k)
    energy_j: FloatArray  # (devices,) E(k), the mean for a request
    cpu_hz: FloatArray  # (devices,) f(k)
    spectral_efficiency: FloatArray  # (devices,) bit/s/Hz
    energy_coefficient: float  # mu
    deadline_s: float  # tau
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        self._put(
            "input_bits", fields.positive_numbers("input_bits", self.input_bits, {"tasks": None})
        )
        self._put("cpu_hz", fields.positive_numbers("cpu_hz", self.cpu_hz, {"devices": None}))
        check_size(self.devices, self.tasks)
        tasks = {"tasks in 'input_bits'": self.tasks}
        devices = {"devices in 'cpu_hz'": self.devices}
        for name, axes in (("output_bits", tasks), ("spectral_efficiency", devices)):
            self._put(name, fields.positive_numbers(name, getattr(self, name), axes))
        for name, axes in (
            ("cycles_per_bit", tasks),
            ("cache_bits", devices),
            ("energy_j", devices),
        ):
            self._put(name, fields.numbers(name, getattr(self, name), axes))
        self._put(
            "energy_coefficient",
            float(fields.numbers("energy_coefficient", self.energy_coefficient, {})),
        )
        self._put("deadline_s", float(fields.positive_numbers("deadline_s", self.deadline_s, {})))
        self._put(
            "popularity", fields.distributions("popularity", self.popularity, devices | tasks)
        )

    @property
    def devices(self) -> int:
        return len(self.cpu_hz)

    @property
    def tasks(self) -> int:
        return len(self.input_bits)

    @cached_property
    def computing_s(self) -> FloatArray:
        """As (devices, tasks)."""
        return self.input_bits * self.cycles_per_bit / self.cpu_hz[:, None]

    @cached_property
    def in_time(self) -> BoolArray:
        """Where route 2 is open: computing takes at most the deadline."""
        return self.computing_s <= self.deadline_s * (1 + _SAME_TIME)

    @cached_property
    def has_time_to_spare(self) -> BoolArray:
        """Where route 3 is open: computing leaves some time in which to send the input."""
        return self.computing_s < self.deadline_s * (1 - _SAME_TIME)

    @cached_property
    def input_rate_bps(self) -> FloatArray:
        """R3: at which an input must arrive to leave time for computing it; 0 if none will."""
        spare_s = np.where(self.has_time_to_spare, self.deadline_s - self.computing_s, np.inf)
        return self.input_bits / spare_s

    @cached_property
    def output_rate_bps(self) -> FloatArray:
        """R4, by task."""
        return self.output_bits / self.deadline_s

    @cached_property
    def computing_j(self) -> FloatArray:
        """What computing a task adds to a device's mean energy (equation 5)."""
        cycles = self.input_bits * self.cycles_per_bit
        return self.popularity * (self.energy_coefficient * self.cpu_hz**2)[:, None] * cycles

    @cached_property
    def budgets(self) -> FloatArray:
        """Cache and energy, as (devices, 2), with their slack."""
        return np.column_stack([self.cache_bits, self.energy_j]) * (1 + SLACK)

    @cached_property
    def needs(self) -> FloatArray:
        """Cache and energy that each route takes (Table I), as (devices, tasks, 4, 2).

        A route that misses the deadline needs infinite energy.
        """
        needs = np.zeros((self.devices, self.tasks, 4, 2))
        needs[:, :, 0, 0], needs[:, :, 1, 0] = self.output_bits, self.input_bits
        needs[:, :, 1, 1] = np.where(self.in_time, self.computing_j, np.inf)
        needs[:, :, 2, 1] = np.where(self.has_time_to_spare, self.computing_j, np.inf)
        return needs

    @cached_property
    def by_importance(self) -> IntArray:
        """The tasks, first those that weigh most with any one device."""
        return np.argsort(-self.popularity.max(axis=0) * self.output_bits**0.5, kind="stable")

    def used(self, route: IntArray) -> FloatArray:
        """Of the `budgets`."""
        return np.take_along_axis(self.needs, route[..., None, None] - 1, axis=2).sum(axis=(1, 2))

    def summary(self) -> dict[str, Any]:
        return {
            "devices": self.devices,
            "tasks": self.tasks,
            "cache_share": float(self.cache_bits.mean() / self.input_bits.sum()),
            "share_in_time": float(self.in_time.mean()),
        }

    def __repr__(self) -> str:
        return f"<multicast instance of {self.devices} devices and {self.tasks} tasks>"


def check_size(devices: int, tasks: int) -> None:
    if not (1 <= devices <= MAX_DEVICES and 1 <= devices * tasks <= MAX_PAIRS):
        raise InputError(
            f"there are {devices:,} devices and {tasks:,} tasks, but there must be 1 to "
            f"{MAX_DEVICES} devices, and 1 to {MAX_PAIRS:,} devices x tasks."
        )


@dataclass(frozen=True, eq=False)
class MulticastSolution(Record):
    problem: ClassVar[str] = "multicast"

    route: IntArray  # (devices, tasks) from 1 to 4

    def __post_init__(self) -> None:
        route = fields.whole_numbers("route", self.route, {"devices": None, "tasks": None})
        fields.require("route", route, (route >= 1) & (route <= 4), "1, 2, 3 or 4")
        self._put("route", route)
