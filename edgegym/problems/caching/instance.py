"""One cache and a trace of requests. A solution says which of them hit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.records import Record

MAX_SIZE = 2**48


@dataclass(frozen=True, eq=False, repr=False)
class CachingInstance(Record):
    problem: ClassVar[str] = "caching"

    requests: IntArray  # (requests,) the item of each, in order
    capacity: int  # in items, or in the unit of `size`
    size: IntArray | None = None  # (items,)
    extra: Mapping[str, Any] = field(default_factory=dict)  # the user's own fields, kept as found
    # (requests,) what each transfers, if that is not its item's size. Only byte_hit_ratio reads it.
    request_size: IntArray | None = None

    def __post_init__(self) -> None:
        self._put("requests", fields.whole_numbers("requests", self.requests, {"requests": None}))
        self._put("capacity", int(fields.whole_numbers("capacity", self.capacity, {})))
        if self.size is not None:
            self._put("size", fields.counts("size", self.size, {"items": None}, MAX_SIZE))
        if not len(self.requests):
            raise InputError("requests is empty.")
        if self.request_size is not None:
            axes = {"requests": len(self.requests)}
            self._put("request_size", fields.whole_numbers("request_size", self.request_size, axes))
        items = fields.MAX_ENTRIES if self.size is None else len(self.size)
        fields.require("requests", self.requests, self.requests < items, f"below {items:,}")

    @cached_property
    def sizes(self) -> IntArray:
        return (
            fields.frozen(np.ones(self.requests.max() + 1, np.int64))
            if self.size is None
            else self.size
        )

    @cached_property
    def following(self) -> IntArray:
        """The next request for the same item; past the end if there is none."""
        order, count = np.argsort(self.requests, kind="stable"), len(self.requests)
        following = np.full(count, count)
        same = self.requests[order[1:]] == self.requests[order[:-1]]
        following[order[:-1][same]] = order[1:][same]
        return following

    def summary(self) -> dict[str, Any]:
        return {"requests": len(self.requests), "items": len(self.sizes), "capacity": self.capacity}

    def __repr__(self) -> str:
        return f"<caching instance of {len(self.requests)} requests and capacity {self.capacity}>"


@dataclass(frozen=True, eq=False)
class CachingSolution(Record):
    problem: ClassVar[str] = "caching"

    hit: BoolArray  # (requests,) the item has been in the cache since its last request

    def __post_init__(self) -> None:
        self._put("hit", fields.flags("hit", self.hit, {"requests": None}))

    def to_dict(self) -> dict[str, Any]:
        return {"hit": self.hit.astype(np.int8).tolist()}


def hit_metrics(instance: CachingInstance, hit: BoolArray) -> dict[str, Any]:
    """Return the share of the requests that hit, and their share of all requests' bytes."""
    logged = instance.request_size
    asked = (instance.sizes[instance.requests] if logged is None else logged).astype(np.float64)
    hits = int(np.count_nonzero(hit))
    return {
        "requests": len(hit),
        "hits": hits,
        "hit_ratio": hits / len(hit),
        "byte_hit_ratio": float(asked[hit].sum() / (asked.sum() or 1)),
    }


def evaluate(instance: CachingInstance, solution: CachingSolution) -> Evaluation:
    """The hit ratio of a cache that starts empty, and takes in only what is asked for."""
    hit, following, violations = solution.hit, instance.following, []
    fields.require_shape("hit", hit.shape, {"requests": len(following)})
    repeats = np.bincount(following, minlength=len(hit) + 1)[:-1] > 0
    for r in np.flatnonzero(hit & ~repeats)[:1]:
        violations.append(f"request {r} hits, but is the first for its item")
    size = instance.sizes[instance.requests]
    used = (size * np.append(hit, False)[following] - size * (hit & repeats)).cumsum()
    for r in np.flatnonzero(used > instance.capacity)[:1]:
        violations.append(f"after request {r} the cache holds {used[r]}, above {instance.capacity}")
    metrics = hit_metrics(instance, hit)
    return Evaluation(metrics["hit_ratio"], violations, metrics)
