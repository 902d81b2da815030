"""One replacement policy on a user's trace."""

import time
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, unknown
from edgegym.common.storage import PathLike
from edgegym.data.layout import Columns
from edgegym.data.requests import SIZE_RULE, read_trace
from edgegym.oracles.caching import POLICIES
from edgegym.problems.api import log
from edgegym.problems.caching.instance import Instance, hit_metrics


def replay(
    trace: PathLike,
    policy: str = "lru",
    capacity: int | None = None,
    *,
    capacity_bytes: int | None = None,
    request_columns: Columns | None = None,
    time_format: str | None = None,
) -> dict[str, Any]:
    """Run one cache, from empty, over every request of a log in time order.

    It holds `capacity` items or `capacity_bytes`. Returns `requests`, `hits` and their ratios.
    """
    if policy not in POLICIES:
        raise unknown("policy", policy, POLICIES)
    if (capacity is None) == (capacity_bytes is None):
        raise InputError("give either capacity, in items, or capacity_bytes.")
    room: Any = capacity if capacity_bytes is None else capacity_bytes
    run = POLICIES[policy][1]
    run(
        Instance(np.zeros(1, np.int64), room)
    )  # checks the capacity before the log is read, and compiles
    unused = ("user", "size") if capacity_bytes is None else ("user",)
    logged = read_trace(trace, request_columns, time_format, unused)
    sizes = None if capacity_bytes is None else logged.require_sizes()
    for note in logged.notes + [f"size: {SIZE_RULE}"] * (sizes is not None):
        log.info("%s", note)
    instance, started = Instance(logged.items, room, sizes), time.perf_counter()
    hit = run(instance)
    seconds, metrics = (
        time.perf_counter() - started,
        hit_metrics(instance.requests, instance.sizes, hit),
    )
    if sizes is None:
        del metrics["byte_hit_ratio"]
    return {**metrics, "seconds": seconds}
