"""One cache and a trace of requests. A solution says which of them hit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.fields import Axis, Rule, WholeAmount, counts, flags, whole_numbers
from edgegym.problems.records import OpenRecord, Record

MAX_SIZE = 2**48
_REQUESTS = Axis("requests", "requests")


@dataclass(frozen=True, eq=False)
class CachingInstance(OpenRecord):
    problem = "caching"

    requests: Annotated[IntArray, Rule(whole_numbers, "requests")]  # the item of each, in order
    capacity: WholeAmount  # in items, or in the unit of `size`
    size: Annotated[IntArray | None, Rule(counts, "items", most=MAX_SIZE)] = None
    # What each request transfers, if that is not its item's size. Only byte_hit_ratio reads it.
    request_size: Annotated[IntArray | None, Rule(whole_numbers, _REQUESTS)] = None

    def _check_size(self) -> None:
        if not len(self.requests):
            raise InputError("requests is empty.")
        items = fields.MAX_ENTRIES if self.size is None else len(self.size)
        fields.require("requests", self.requests, self.requests < items, f"below {items:,}")

    @cached_property
    def sizes(self) -> IntArray:
        if self.size is None:
            return fields.frozen(np.ones(self.requests.max() + 1, np.int64))
        return self.size

    @cached_property
    def following(self) -> IntArray:
        """The next request for the same item; past the end if there is none."""
        order = np.argsort(self.requests, kind="stable")
        count = len(self.requests)
        following = np.full(count, count)
        same = self.requests[order[1:]] == self.requests[order[:-1]]
        following[order[:-1][same]] = order[1:][same]
        return following

    def summary(self) -> dict[str, object]:
        return {"requests": len(self.requests), "items": len(self.sizes), "capacity": self.capacity}


@dataclass(frozen=True, eq=False)
class CachingSolution(Record):
    problem = "caching"

    # Whether the item has been in the cache since its last request.
    hit: Annotated[BoolArray, Rule(flags, "requests")]


def hit_metrics(instance: CachingInstance, hit: BoolArray) -> dict[str, float]:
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
    """Return the hit ratio of a cache that starts empty, and takes in only what is asked for."""
    hit = solution.hit
    following = instance.following
    violations = []
    fields.require_shape("hit", hit.shape, {"requests": len(following)})
    repeats = np.bincount(following, minlength=len(hit) + 1)[:-1] > 0
    for r in np.flatnonzero(hit & ~repeats)[:1]:
        violations.append(f"request {r} hits, but is the first for its item")
    size = instance.sizes[instance.requests]
    is_kept = np.append(hit, False)[following]
    used = (np.where(is_kept, size, 0) - np.where(hit & repeats, size, 0)).cumsum()
    for r in np.flatnonzero(used > instance.capacity)[:1]:
        violations.append(f"after request {r} the cache holds {used[r]}, above {instance.capacity}")
    metrics = hit_metrics(instance, hit)
    return Evaluation(metrics["hit_ratio"], violations, metrics)
