"""Instances and solutions of device caching."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from scipy import sparse

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.common.errors import InputError
from edgegym.problems import fields, matrices
from edgegym.problems.fields import Axis, Rule, numbers, positive_numbers
from edgegym.problems.records import OpenRecord, Record

MAX_DEVICES = 1_000_000
MAX_FILES = 10_000_000
# Caches forgive this share, as sizes add up differently in another order.
SLACK = 1e-9
PROBABILITY = 2  # the column of `sharing` that follows the two devices

_RATE = Rule(matrices.sparse_numbers, Axis("devices", "cache_size"), Axis("files", "file_size"))


def _links(name: str, value: object, axes: fields.Axes) -> FloatArray:
    is_empty = isinstance(value, list | tuple) and not value
    return numbers(name, np.zeros((0, 3)) if is_empty else value, axes)


@dataclass(frozen=True, eq=False)
class DeviceInstance(OpenRecord):
    """Problem 11."""

    problem = "device"

    file_size: Annotated[FloatArray, Rule(positive_numbers, "files")]  # s(f)
    cache_size: Annotated[FloatArray, Rule(numbers, "devices")]  # S(u), in the same unit
    rate: Annotated[sparse.csr_array, _RATE]  # lambda(u, f)
    # Each row has u, v and the probability p(u, v) that u serves v.
    sharing: Annotated[FloatArray, Rule(_links, "links", Axis("of u, v, p", 3))]

    def _check_size(self) -> None:
        if not (1 <= self.devices <= MAX_DEVICES and 1 <= self.files <= MAX_FILES):
            raise InputError(
                f"there are {self.devices:,} devices and {self.files:,} files, but there must be 1 "
                f"to {MAX_DEVICES:,} and 1 to {MAX_FILES:,}."
            )

    def __post_init__(self) -> None:
        super().__post_init__()
        ends = self.sharing[:, :PROBABILITY]
        probabilities = self.sharing[:, PROBABILITY]
        known = (ends % 1 == 0) & (ends < self.devices)
        fields.require("sharing", ends, known, f"a device from 0 to {self.devices - 1}")
        giver, taker = ends.T.astype(np.int64)
        for link in np.flatnonzero((giver == taker) & (probabilities > 0))[:1]:
            raise InputError(f"sharing[{link}] has device {giver[link]} serve itself. Remove it.")
        keys = np.sort(giver * self.devices + taker)
        for key in keys[1:][np.diff(keys) == 0][:1]:
            u, v = divmod(key, self.devices)
            raise InputError(f"sharing lists [{u}, {v}, ...] twice.")
        sums = totals(taker, probabilities, self.devices)
        for v in np.flatnonzero(sums > 1 + fields.SUM_TOLERANCE)[:1]:
            raise InputError(
                f"the sharing probabilities towards device {v} add up to {sums[v]:g}, but must "
                "be at most 1, as one device serves a request. Divide them by their sum."
            )

    @property
    def devices(self) -> int:
        return len(self.cache_size)

    @property
    def files(self) -> int:
        return len(self.file_size)

    @property
    def axes(self) -> fields.Axes:
        return {"devices": self.devices, "files": self.files}

    @cached_property
    def room(self) -> FloatArray:
        """What a solver may fill: a hair below what `evaluate` forgives."""
        return self.cache_size * (1 + SLACK / 2)

    @cached_property
    def serves(self) -> sparse.csr_array:
        """The probability P that one device serves another, as (givers, takers)."""
        giver, taker, probability = self.sharing[self.sharing[:, PROBABILITY] > 0].T
        shape = (self.devices, self.devices)
        return matrices.from_entries(
            giver.astype(np.int64), taker.astype(np.int64), probability, shape
        )

    @cached_property
    def file_rate(self) -> FloatArray:
        return totals(self.rate.indices, self.rate.data, self.files)

    @cached_property
    def traffic(self) -> float:
        return float(self.file_rate @ self.file_size)

    @cached_property
    def by_rate(self) -> IntArray:
        return np.argsort(-self.file_rate, kind="stable")

    def summary(self) -> dict[str, object]:
        sizes = {"rates": int(self.rate.nnz), "links": len(self.sharing)}
        return {"devices": self.devices, "files": self.files, **sizes}

    def to_dict(self) -> dict[str, Any]:
        links = [[int(u), int(v), p] for u, v, p in self.sharing.tolist()]
        return super().to_dict() | {"rate": matrices.matrix_as_json(self.rate), "sharing": links}


def _copies(name: str, value: object, axes: fields.Axes) -> sparse.csr_array:
    placement = matrices.sparse_numbers(name, value, axes)
    matrices.require_entries(name, placement, placement.data == 1, "0 or 1")
    return placement


@dataclass(frozen=True, eq=False)
class DeviceSolution(Record):
    problem = "device"

    placement: Annotated[sparse.csr_array, Rule(_copies, "devices", "files")]  # x(u, f)

    def to_dict(self) -> dict[str, Any]:
        return {"placement": matrices.matrix_as_json(self.placement.astype(np.int8))}
