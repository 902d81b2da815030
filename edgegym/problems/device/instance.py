"""Instances and solutions of device caching."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.common.errors import InputError
from edgegym.problems import fields, matrices
from edgegym.problems.records import Record

MAX_DEVICES, MAX_FILES = 1_000_000, 10_000_000
# Caches forgive this share, as sizes add up differently in another order.
SLACK = 1e-9
# Saved files round their chances.
_SUM_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class DeviceInstance(Record):
    """Problem 11. Everything is checked and copied; change it with `dataclasses.replace`."""

    problem: ClassVar[str] = "device"

    file_size: FloatArray  # (files,) s(f)
    cache_size: FloatArray  # (devices,) S(u), in the same unit
    rate: sparse.csr_array  # (devices, files) lambda(u, f)
    sharing: FloatArray  # (links, 3) u, v and the chance p(u, v) that u serves v
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        self._put(
            "file_size", fields.positive_numbers("file_size", self.file_size, {"files": None})
        )
        self._put("cache_size", fields.numbers("cache_size", self.cache_size, {"devices": None}))
        if not (1 <= self.devices <= MAX_DEVICES and 1 <= self.files <= MAX_FILES):
            raise InputError(
                f"there are {self.devices:,} devices and {self.files:,} files, but there must be 1 "
                f"to {MAX_DEVICES:,} and 1 to {MAX_FILES:,}."
            )
        self._put("rate", matrices.sparse_numbers("rate", self.rate, self.axes))
        given = (
            np.zeros((0, 3))
            if isinstance(self.sharing, list | tuple) and not self.sharing
            else self.sharing
        )
        self._put("sharing", fields.numbers("sharing", given, {"links": None, "of u, v, p": 3}))
        self._check_sharing()

    def _check_sharing(self) -> None:
        ends, chances = self.sharing[:, :2], self.sharing[:, 2]
        known = (ends % 1 == 0) & (ends < self.devices)
        fields.require("sharing", ends, known, f"a device from 0 to {self.devices - 1}")
        giver, taker = ends.T.astype(np.int64)
        for link in np.flatnonzero((giver == taker) & (chances > 0))[:1]:
            raise InputError(f"sharing[{link}] has device {giver[link]} serve itself. Remove it.")
        keys = np.sort(giver * self.devices + taker)
        for key in keys[1:][np.diff(keys) == 0][:1]:
            raise InputError(
                "sharing lists [{}, {}, ...] twice.".format(*divmod(key, self.devices))
            )
        sums = totals(taker, chances, self.devices)
        for v in np.flatnonzero(sums > 1 + _SUM_TOLERANCE)[:1]:
            raise InputError(
                f"the sharing chances towards device {v} add up to {sums[v]:g}, but must be at "
                "most 1, as one device serves a request. Divide them by their sum."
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
        """P, as (givers, takers)."""
        giver, taker, chance = self.sharing[self.sharing[:, 2] > 0].T
        shape = (self.devices, self.devices)
        return matrices.from_entries(giver.astype(np.int64), taker.astype(np.int64), chance, shape)

    @cached_property
    def file_rate(self) -> FloatArray:
        return totals(self.rate.indices, self.rate.data, self.files)

    @cached_property
    def traffic(self) -> float:
        return float(self.file_rate @ self.file_size)

    @cached_property
    def by_rate(self) -> IntArray:
        return np.argsort(-self.file_rate, kind="stable")

    def summary(self) -> dict[str, Any]:
        counts = {"rates": int(self.rate.nnz), "links": len(self.sharing)}
        return {"devices": self.devices, "files": self.files, **counts}

    def __repr__(self) -> str:
        return f"<device instance of {self.devices} devices and {self.files} files>"

    def to_dict(self) -> dict[str, Any]:
        links = [[int(u), int(v), p] for u, v, p in self.sharing.tolist()]
        return super().to_dict() | {"rate": matrices.stored_form(self.rate), "sharing": links}


@dataclass(frozen=True, eq=False)
class DeviceSolution(Record):
    problem: ClassVar[str] = "device"

    placement: sparse.csr_array  # (devices, files) x(u, f)

    def __post_init__(self) -> None:
        axes = {"devices": None, "files": None}
        placement = matrices.sparse_numbers("placement", self.placement, axes)
        matrices.require("placement", placement, placement.data == 1, "0 or 1")
        self._put("placement", placement)

    def to_dict(self) -> dict[str, Any]:
        return {"placement": matrices.stored_form(self.placement.astype(np.int8))}
