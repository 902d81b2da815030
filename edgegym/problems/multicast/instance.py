"""Instances and solutions of MEC routing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.fields import (
    Amount,
    Axis,
    PositiveAmount,
    Rule,
    distributions,
    numbers,
    positive_numbers,
    whole_numbers,
)
from edgegym.problems.records import OpenRecord, Record

MAX_DEVICES = 500
MAX_PAIRS = 5_000_000  # of a device and a task
# A budget may be exceeded by this share, so that sums of floats can fill it.
SLACK = 1e-9
# Times that differ by less than this share are equal, as a product and a quotient of floats round.
_SAME_TIME = 1e-14

# The routes, numbered as in the paper.
CACHED_OUTPUT, CACHED_INPUT, SENT_INPUT, SENT_OUTPUT = 1, 2, 3, 4
# The budgets, along the last axis of `budgets` and of `needs`.
CACHE, ENERGY = 0, 1

_TASKS = Axis("tasks in 'input_bits'", "input_bits")
_DEVICES = Axis("devices in 'cpu_hz'", "cpu_hz")


@dataclass(frozen=True, eq=False)
class MulticastInstance(OpenRecord):
    """Problem 1."""

    problem = "multicast"

    input_bits: Annotated[FloatArray, Rule(positive_numbers, "tasks")]  # I(f)
    output_bits: Annotated[FloatArray, Rule(positive_numbers, _TASKS)]  # O(f)
    cycles_per_bit: Annotated[FloatArray, Rule(numbers, _TASKS)]  # w(f), for each bit of input
    popularity: Annotated[FloatArray, Rule(distributions, _DEVICES, _TASKS)]  # P(k, f)
    cache_bits: Annotated[FloatArray, Rule(numbers, _DEVICES)]  # C(k)
    energy_j: Annotated[FloatArray, Rule(numbers, _DEVICES)]  # E(k), the mean for a request
    cpu_hz: Annotated[FloatArray, Rule(positive_numbers, "devices")]  # f(k)
    spectral_efficiency: Annotated[FloatArray, Rule(positive_numbers, _DEVICES)]  # bit/s/Hz
    energy_coefficient: Amount  # mu
    deadline_s: PositiveAmount  # tau

    def _check_size(self) -> None:
        check_pairs(self.devices, self.tasks)

    @property
    def devices(self) -> int:
        return len(self.cpu_hz)

    @property
    def tasks(self) -> int:
        return len(self.input_bits)

    @cached_property
    def computing_s(self) -> FloatArray:
        """The time that computing takes, as (devices, tasks)."""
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
        """The rate R3 at which an input must arrive to leave time to compute; 0 if none does."""
        spare_s = np.where(self.has_time_to_spare, self.deadline_s - self.computing_s, np.inf)
        return self.input_bits / spare_s

    @cached_property
    def output_rate_bps(self) -> FloatArray:
        """The rate R4 at which each task's output must arrive."""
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
        cache, energy = needs[..., CACHE], needs[..., ENERGY]
        cache[..., CACHED_OUTPUT - 1] = self.output_bits
        cache[..., CACHED_INPUT - 1] = self.input_bits
        energy[..., CACHED_INPUT - 1] = np.where(self.in_time, self.computing_j, np.inf)
        energy[..., SENT_INPUT - 1] = np.where(self.has_time_to_spare, self.computing_j, np.inf)
        return needs

    @cached_property
    def by_importance(self) -> IntArray:
        """The tasks, first those that weigh most with any one device."""
        return np.argsort(-self.popularity.max(axis=0) * self.output_bits**0.5, kind="stable")

    def used(self, route: IntArray) -> FloatArray:
        """Return what these routes take of the `budgets`."""
        return np.take_along_axis(self.needs, route[..., None, None] - 1, axis=2).sum(axis=(1, 2))

    def summary(self) -> dict[str, object]:
        return {
            "devices": self.devices,
            "tasks": self.tasks,
            "cache_share": float(self.cache_bits.mean() / self.input_bits.sum()),
            "share_in_time": float(self.in_time.mean()),
        }


def check_pairs(devices: int, tasks: int) -> None:
    if not (1 <= devices <= MAX_DEVICES and 1 <= devices * tasks <= MAX_PAIRS):
        raise InputError(
            f"there are {devices:,} devices and {tasks:,} tasks, but there must be 1 to "
            f"{MAX_DEVICES} devices, and 1 to {MAX_PAIRS:,} devices x tasks."
        )


@dataclass(frozen=True, eq=False)
class MulticastSolution(Record):
    problem = "multicast"

    route: Annotated[IntArray, Rule(whole_numbers, "devices", "tasks")]

    def __post_init__(self) -> None:
        super().__post_init__()
        fields.require("route", self.route, (self.route >= 1) & (self.route <= 4), "1, 2, 3 or 4")
