"""Online instances: a network, and the requests of each period. A solution places anew in each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError, reading, shown
from edgegym.problems import fields
from edgegym.problems.files import FORMAT, instance_of
from edgegym.problems.online.forms import FORMS, Form
from edgegym.problems.records import Record
from edgegym.registry import get_problem

MAX_PERIODS, MAX_SHORTLIST = 100_000, 100_000


@dataclass(frozen=True, eq=False, repr=False)
class OnlineInstance(Record):
    """The first `history` periods are known from the start; the `periods` after them are scored."""

    network: Any  # a static instance, whose own demand only sets the scale
    item_file: IntArray  # (items,) the file of the network whose size each item has
    requests: IntArray  # (rows, 4) the period, group, item and count, in order of period
    history: int
    periods: int
    period_requests: float  # of an ordinary period, which stand for the network's own demand
    shortlist: int  # the most items that a policy weighs in one period
    refill_requests: float = 0.0  # fetching a file of mean size costs as much as so many requests
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found

    def __post_init__(self) -> None:
        with reading("network"):
            if isinstance(self.network, str):
                raise InputError(f"expected an instance, found {shown(self.network)}.")
            self._put("network", instance_of(self.network, *FORMS))
        for name, most in (
            ("history", MAX_PERIODS),
            ("periods", MAX_PERIODS),
            ("shortlist", MAX_SHORTLIST),
        ):
            self._put(name, int(fields.counts(name, getattr(self, name), {}, most)))
        for name, check in (
            ("period_requests", fields.positive_numbers),
            ("refill_requests", fields.numbers),
        ):
            self._put(name, float(check(name, getattr(self, name), {})))
        groups, files = self.form.tastes(self.network).shape
        self._put("item_file", fields.whole_numbers("item_file", self.item_file, {"items": None}))
        fields.require("item_file", self.item_file, self.item_file < files, f"below {files}")
        rows = fields.whole_numbers("requests", self.requests, {"rows": None, "columns": 4})
        limits = [self.end, groups, len(self.item_file), np.inf]
        fields.require("requests", rows, rows < limits, f"below {limits[:3]}, by column")
        fields.require(
            "requests",
            rows[:, :1],
            np.diff(rows[:, :1], axis=0, prepend=0) >= 0,
            "in order of period",
        )
        self._put("requests", rows)
        if not rows[: self.starts[self.history], 3].any():
            raise InputError(f"the {self.history} period(s) of history hold no request.")

    @property
    def problem(self) -> str:  # type: ignore[override]
        return f"online-{self.network.problem}"

    @property
    def form(self) -> Form:
        return FORMS[self.network.problem]

    @property
    def end(self) -> int:
        return self.history + self.periods

    @cached_property
    def starts(self) -> IntArray:
        """The first row of each period, and the end."""
        return np.searchsorted(self.requests[:, 0], np.arange(self.end + 1))

    @cached_property
    def groups(self) -> int:
        return len(self.form.tastes(self.network))

    @cached_property
    def worth(self) -> float:
        return self.form.worth(self.network)

    @cached_property
    def size_cost(self) -> float:
        """Of fetching a unit of size, in the objective's unit."""
        request = self.worth / self.period_requests
        return self.refill_requests * request / float(self.form.sizes(self.network).mean())

    def rows(self, first: int, end: int) -> IntArray:
        return self.requests[self.starts[first] : self.starts[end]]

    def by_group(self, rows: IntArray, items: IntArray, weights: Any = 1.0) -> FloatArray:
        """Weighted requests for these items, as (groups, items)."""
        column = np.full(len(self.item_file), len(items))
        column[items] = np.arange(len(items))
        cells, width = rows[:, 1] * (len(items) + 1) + column[rows[:, 2]], len(items) + 1
        counts = np.bincount(cells, rows[:, 3] * weights, self.groups * width)
        return counts.reshape(-1, width)[:, :-1].astype(np.float64)

    def static(self, items: IntArray, counts: FloatArray) -> Any:
        """The static instance with these requests in a period."""
        return self.form.instance(
            self.network, self.item_file[items], counts / self.period_requests
        )

    def summary(self) -> dict[str, Any]:
        scored = int(self.rows(self.history, self.end)[:, 3].sum())
        counts = {"history": self.history, "periods": self.periods, "requests": scored}
        return {**self.network.summary(), **counts, "items": len(self.item_file)}

    def __repr__(self) -> str:
        return (
            f"<{self.problem} instance of {self.periods} periods and {len(self.item_file)} items>"
        )

    def to_dict(self) -> dict[str, Any]:
        network = {"format": FORMAT, "problem": self.network.problem, **self.network.to_dict()}
        return super().to_dict() | {"network": network}


@dataclass(frozen=True, eq=False)
class Placement:
    """Of one period."""

    items: IntArray
    solution: Any  # of the static problem on those items


@dataclass(frozen=True, eq=False)
class OnlineSolution:
    placements: Sequence[Placement]

    @property
    def problem(self) -> str:
        return f"online-{self.placements[0].solution.problem}"

    @classmethod
    def from_dict(cls, static: str, data: Mapping[str, Any]) -> "OnlineSolution":
        fields.other_fields(data, ["placements"])
        listed, placements = data["placements"], []
        if not (
            isinstance(listed, list | tuple)
            and listed
            and all(isinstance(p, Mapping) for p in listed)
        ):
            raise InputError("placements must list an object for each period.")
        for period, given in enumerate(listed):
            with reading(f"placements[{period}]"):
                rest = fields.other_fields(given, ["items"])
                items = fields.whole_numbers("items", given["items"], {"items": None})
                placements.append(Placement(items, get_problem(static).parse_solution(rest)))
        return cls(placements)

    def to_dict(self) -> dict[str, Any]:
        listed = [{"items": p.items.tolist(), **p.solution.to_dict()} for p in self.placements]
        return {"placements": listed}
