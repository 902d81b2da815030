"""Instances and solutions of bandwidth splitting, and their delay."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.cluster.instance import MAX_CLUSTER_SIZE
from edgegym.problems.cluster.objective import by_group, radio_delay_s
from edgegym.problems.fields import (
    Amount,
    Axis,
    PositiveAmount,
    Rule,
    distributions,
    numbers,
    positive_numbers,
)
from edgegym.problems.records import OpenRecord, Record

MAX_PERIODS = 100_000
_SLACK = 1e-9
# A loaded group without bandwidth would wait for ever. It is a violation, scored at this share.
_STARVED = 1e-12
_GROUPS = Axis("groups (the ranks, then the backhaul)", "groups")


@dataclass(frozen=True, eq=False)
class BandwidthInstance(OpenRecord):
    """Problem SP1, once for each period. Groups are the ranks 1 to K, then the backhaul."""

    problem = "bandwidth"

    load: Annotated[FloatArray, Rule(distributions, "periods", _GROUPS)]  # Omega
    spectral_efficiency: Annotated[FloatArray, Rule(positive_numbers, "ranks")]  # tau
    file_bits: PositiveAmount
    bandwidth_hz: PositiveAmount
    backhaul_delay_s: Amount

    def __post_init__(self) -> None:
        super().__post_init__()
        ranks = self.groups - 1
        if not (1 <= ranks <= MAX_CLUSTER_SIZE and 1 <= self.periods <= MAX_PERIODS):
            raise InputError(
                f"there are {ranks:,} ranks and {self.periods:,} periods, but there must be 1 "
                f"to {MAX_CLUSTER_SIZE} and 1 to {MAX_PERIODS:,}."
            )

    @property
    def periods(self) -> int:
        return len(self.load)

    @property
    def groups(self) -> int:
        return len(self.spectral_efficiency) + 1

    @cached_property
    def efficiency(self) -> FloatArray:
        return by_group(self.spectral_efficiency)

    @cached_property
    def equal_split(self) -> FloatArray:
        """The split that is equal among the groups that have a load."""
        is_loaded = self.load > 0
        return is_loaded / is_loaded.sum(axis=1, keepdims=True)

    def radio_s(self, split: FloatArray) -> FloatArray:
        """Return the radio delay of each period."""
        return radio_delay_s(self.load, split, self.efficiency, self.file_bits / self.bandwidth_hz)

    def summary(self) -> dict[str, object]:
        return {"periods": self.periods, "cluster_size": self.groups - 1}


@dataclass(frozen=True, eq=False)
class BandwidthSolution(Record):
    problem = "bandwidth"

    split: Annotated[FloatArray, Rule(numbers, "periods", "groups")]  # phi


def evaluate(instance: BandwidthInstance, solution: BandwidthSolution) -> Evaluation:
    """Return the mean of equation 16 over the periods."""
    axes = {"periods": instance.periods, "groups": instance.groups}
    split = fields.numbers("split", solution.split, axes)
    violations = []
    for period in np.flatnonzero(split.sum(axis=1) > 1 + _SLACK)[:1]:
        violations.append(
            f"split[{period}] adds up to {split[period].sum():.10g}, which is above 1"
        )
    for period, group in np.argwhere((split == 0) & (instance.load > 0))[:1]:
        violations.append(f"split[{period}][{group}] is 0, but that group has a load")
    radio_s = float(instance.radio_s(np.where(split > 0, split, _STARVED)).mean())
    backhaul_s = instance.backhaul_delay_s * float(instance.load[:, -1].mean())
    metrics = {"delay_s": radio_s + backhaul_s, "radio_s": radio_s, "backhaul_s": backhaul_s}
    return Evaluation(radio_s + backhaul_s, violations, metrics)
