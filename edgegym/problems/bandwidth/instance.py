"""Instances and solutions of bandwidth splitting, and their delay."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.cluster.instance import MAX_CLUSTER_SIZE
from edgegym.problems.cluster.objective import by_group, radio_delay_s
from edgegym.problems.records import Record

MAX_PERIODS = 100_000
_SLACK = 1e-9
# A loaded group without bandwidth would wait for ever. It is a violation, scored at this share.
_STARVED = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class BandwidthInstance(Record):
    """Problem SP1, once for each period. Groups are the ranks 1 to K, then the backhaul."""

    problem: ClassVar[str] = "bandwidth"

    load: FloatArray  # (periods, groups) Omega
    spectral_efficiency: FloatArray  # (ranks,) tau
    file_bits: float
    bandwidth_hz: float
    backhaul_delay_s: float
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        tau = fields.positive_numbers(
            "spectral_efficiency", self.spectral_efficiency, {"ranks": None}
        )
        self._put("spectral_efficiency", tau)
        axes = {"periods": None, "groups (the ranks, then the backhaul)": len(tau) + 1}
        self._put("load", fields.distributions("load", self.load, axes))
        if not (1 <= len(tau) <= MAX_CLUSTER_SIZE and 1 <= self.periods <= MAX_PERIODS):
            raise InputError(
                f"there are {len(tau):,} ranks and {self.periods:,} periods, but there must be 1 "
                f"to {MAX_CLUSTER_SIZE} and 1 to {MAX_PERIODS:,}."
            )
        for name in ("file_bits", "bandwidth_hz"):
            self._put(name, float(fields.positive_numbers(name, getattr(self, name), {})))
        delay_s = fields.numbers("backhaul_delay_s", self.backhaul_delay_s, {})
        self._put("backhaul_delay_s", float(delay_s))

    @property
    def periods(self) -> int:
        return len(self.load)

    @property
    def groups(self) -> int:
        return self.load.shape[1]

    @cached_property
    def efficiency(self) -> FloatArray:
        return by_group(self.spectral_efficiency)

    @cached_property
    def equal_split(self) -> FloatArray:
        """Among the groups that have a load."""
        return (self.load > 0) / (self.load > 0).sum(axis=1, keepdims=True)

    def radio_s(self, split: FloatArray) -> FloatArray:
        """By period."""
        return radio_delay_s(self.load, split, self.efficiency, self.file_bits / self.bandwidth_hz)

    def summary(self) -> dict[str, Any]:
        return {"periods": self.periods, "cluster_size": self.groups - 1}

    def __repr__(self) -> str:
        return f"<bandwidth instance of {self.periods} periods and {self.groups} groups>"


@dataclass(frozen=True, eq=False)
class BandwidthSolution(Record):
    problem: ClassVar[str] = "bandwidth"

    split: FloatArray  # (periods, groups) phi

    def __post_init__(self) -> None:
        self._put("split", fields.numbers("split", self.split, {"periods": None, "groups": None}))


def evaluate(instance: BandwidthInstance, solution: BandwidthSolution) -> Evaluation:
    """The mean of equation 16 over the periods."""
    axes = {"periods": instance.periods, "groups": instance.groups}
    split, violations = fields.numbers("split", solution.split, axes), []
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
