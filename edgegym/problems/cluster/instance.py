"""Instances and solutions of cooperative coded caching."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.fields import (
    Amount,
    Axis,
    PositiveAmount,
    Rule,
    WholeAmount,
    counts,
    distributions,
    numbers,
    whole_numbers,
)
from edgegym.problems.records import OpenRecord, Record

MAX_FILES = 100_000
MAX_SEGMENTS = 1_000_000_000  # of a file
MAX_CLUSTER_SIZE = 64
_MAX_DBM = 1000

_FILES = Axis("files in 'popularity'", "popularity")
_CLUSTER_SIZE = Rule(counts, most=MAX_CLUSTER_SIZE)


def _levels(name: str, value: object, axes: fields.Axes) -> FloatArray:
    levels = numbers(name, value, axes, lowest=None)
    fields.require(name, levels, np.abs(levels) <= _MAX_DBM, f"within {_MAX_DBM} of 0")
    return levels


@dataclass(frozen=True, eq=False)
class ClusterInstance(OpenRecord):
    """Problem SP2."""

    problem = "cluster"

    popularity: Annotated[FloatArray, Rule(distributions, "files")]  # q(f)
    segments: Annotated[IntArray, Rule(counts, _FILES, most=MAX_SEGMENTS)]  # s(f), which decode it
    segment_bits: PositiveAmount  # L
    cache_segments: WholeAmount  # C
    cluster_size: Annotated[int, _CLUSTER_SIZE]  # K
    bandwidth_hz: PositiveAmount  # W
    backhaul_delay_s: Amount
    station_density_km2: PositiveAmount  # rho
    user_density_km2: PositiveAmount  # lambda
    path_loss_exponent: PositiveAmount  # alpha, with no loss at 1 m
    power_dbm_per_mhz: Annotated[float, Rule(_levels)]
    noise_dbm_per_mhz: Annotated[float, Rule(_levels)]
    interference_dbm_per_mhz: Annotated[FloatArray, Rule(_levels, "ranks")]  # the last repeats
    # If given, a solution may choose any size up to it.
    max_cluster_size: Annotated[int | None, _CLUSTER_SIZE] = None

    def _check_size(self) -> None:
        if self.files > MAX_FILES:
            raise InputError(f"there are {self.files:,} files; the limit is {MAX_FILES:,}.")
        if self.max_cluster_size is not None and self.max_cluster_size < self.cluster_size:
            raise InputError(
                f"cluster_size is {self.cluster_size}, above max_cluster_size, "
                f"{self.max_cluster_size}."
            )
        if not len(self.interference_dbm_per_mhz):
            raise InputError("interference_dbm_per_mhz is empty, but needs a level for rank 1.")

    def __post_init__(self) -> None:
        super().__post_init__()
        efficiency = self.efficiency(self.sizes[-1])
        for index in np.flatnonzero(efficiency <= 0)[:1]:
            bits = efficiency.min() * self.user_density_km2 / self.station_density_km2
            size = "cluster_size" if self.max_cluster_size is None else "max_cluster_size"
            raise InputError(
                f"the spectral efficiency of rank {index + 1} is {efficiency[index]:.3g} bit/s/Hz "
                "(equation 15), but must be above 0. "
                + (f"Lower {size} to {index}, or raise" if index else "Raise")
                + f" power_dbm_per_mhz by {math.floor(-bits * 100 * math.log10(2) + 1) / 10:g} dB, "
                "or lower interference_dbm_per_mhz, or raise station_density_km2."
            )

    @property
    def files(self) -> int:
        return len(self.popularity)

    @property
    def sizes(self) -> range:
        """The cluster sizes that a solution may have."""
        largest = self.max_cluster_size or self.cluster_size
        return range(1 if self.max_cluster_size else largest, largest + 1)

    def with_size(self, cluster_size: int) -> Self:
        return replace(self, cluster_size=cluster_size, max_cluster_size=None)

    @cached_property
    def demand(self) -> FloatArray:
        """The popularity, free of the rounding that a saved file may have."""
        return self.popularity / self.popularity.sum()

    @cached_property
    def file_bits(self) -> float:
        """The mean size of a requested file."""
        return float(self.demand @ self.segments) * self.segment_bits

    @cached_property
    def by_density(self) -> IntArray:
        """The files, first those with the most requests for a segment."""
        return np.argsort(-self.demand / self.segments, kind="stable")

    def signal_over_noise_at_1m(self, ranks: int) -> FloatArray:
        """Return the transmit power over noise and interference (equation 5), by rank."""
        levels = self.interference_dbm_per_mhz
        interference = levels[np.minimum(np.arange(ranks), len(levels) - 1)]
        disturbance = 10 ** (self.noise_dbm_per_mhz / 10) + 10 ** (interference / 10)
        return 10 ** (self.power_dbm_per_mhz / 10) / disturbance

    def efficiency(self, ranks: int) -> FloatArray:
        """Return tau (equation 15), in bit/s/Hz, for the nearest station to the `ranks`-th."""
        harmonic = np.append(0.0, np.cumsum(1 / np.arange(1, ranks)))
        nearness = math.log(math.pi * self.station_density_km2 / 1e6) + np.euler_gamma - harmonic
        nats = np.log(self.signal_over_noise_at_1m(ranks)) + self.path_loss_exponent / 2 * nearness
        return self.station_density_km2 / self.user_density_km2 * nats / math.log(2)

    def condition_s(self, cluster_size: int) -> float:
        """Return the left side of condition 25."""
        slowness = self.efficiency(cluster_size) ** -0.5
        air_s = self.file_bits / self.bandwidth_hz
        return float(2 * air_s * slowness[-1] * (slowness[-1] - slowness[0]))

    def meets_condition_25(self, cluster_size: int) -> bool:
        """Return whether Proposition 2 ensures that a segment more never adds delay.

        Its proof also needs an efficiency that falls with rank, which the paper takes for granted.
        """
        falls = (np.diff(self.efficiency(cluster_size)) <= 0).all()
        return bool(falls and self.condition_s(cluster_size) <= self.backhaul_delay_s)

    def summary(self) -> dict[str, object]:
        return {
            "files": self.files,
            "cache_share": self.cache_segments / int(self.segments.sum()),
            "cluster_size": self.cluster_size,
            "condition_25_holds": self.meets_condition_25(self.cluster_size),
        }


@dataclass(frozen=True, eq=False)
class ClusterSolution(Record):
    problem = "cluster"

    cached: Annotated[IntArray, Rule(whole_numbers, "files")]  # c(f), the segments at each station
    cluster_size: Annotated[int | None, _CLUSTER_SIZE] = None  # the instance's, unless given
