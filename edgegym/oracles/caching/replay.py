"""One replacement policy on a user's trace."""

import time
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, unknown
from edgegym.common.storage import PathLike
from edgegym.data.choices import Columns
from edgegym.data.requests import SIZE_RULE, WHOLE_LOG, read_trace
from edgegym.oracles.caching import POLICIES
from edgegym.problems.api import log
from edgegym.problems.caching.instance import CachingInstance, hit_metrics
from edgegym.problems.popularity import LogParameters


def replay(
    trace: PathLike,
    policy: str = "lru",
    capacity: int | None = None,
    *,
    capacity_bytes: int | None = None,
    request_columns: Columns | None = None,
    time_format: str | None = None,
    span: tuple[float, float] = WHOLE_LOG,
) -> dict[str, Any]:
    """Run one cache, from empty, over the requests of a log in time order.

    It holds `capacity` items or `capacity_bytes`. `span` selects a part of the log, between two
    fractions of its requests. Returns `requests`, `hits` and `hit_ratio`; by bytes also
    `byte_hit_ratio`, which counts the bytes that each row logs.
    """
    if policy not in POLICIES:
        raise unknown("policy", policy, POLICIES)
    if (capacity is None) == (capacity_bytes is None):
        raise InputError("give either capacity, in items, or capacity_bytes.")
    span = LogParameters.checked({"requests": "log", "span": span}).span
    room: Any = capacity if capacity_bytes is None else capacity_bytes
    run = POLICIES[policy][1]
    # This checks the capacity before the log is read, and compiles.
    run(CachingInstance(np.zeros(1, np.int64), room))
    unused = ("user", "size") if capacity_bytes is None else ("user",)
    logged = read_trace(trace, request_columns, time_format, unused)
    part = logged.part(span)
    notes = list(logged.notes)
    if span != WHOLE_LOG:
        notes.append(f"span: {span[0]:.0%} to {span[1]:.0%}, {part.stop - part.start:,} requests")
    sizes = request_sizes = None
    if capacity_bytes is not None:
        sizes = logged.require_sizes()
        assert logged.request_sizes is not None
        request_sizes = logged.request_sizes[part]
        notes.append(f"size: {SIZE_RULE}; byte_hit_ratio counts the bytes that each row logs")
    for note in notes:
        log.info("%s", note)
    instance = CachingInstance(logged.items[part], room, sizes, request_size=request_sizes)
    started = time.perf_counter()
    hit = run(instance)
    seconds = time.perf_counter() - started
    metrics = hit_metrics(instance, hit)
    if sizes is None:
        del metrics["byte_hit_ratio"]
    return {**metrics, "seconds": seconds}
