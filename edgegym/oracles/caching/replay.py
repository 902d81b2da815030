"""One replacement policy on a user's trace."""

import time

import numpy as np

from edgegym.common.errors import InputError, unknown
from edgegym.common.results import Fields
from edgegym.common.settings import Real, Settings
from edgegym.common.storage import PathLike
from edgegym.data.choices import Columns
from edgegym.data.requests import SIZE_RULE, WHOLE_LOG, read_trace
from edgegym.oracles.caching import POLICIES
from edgegym.problems.api import log
from edgegym.problems.caching.instance import CachingInstance, hit_metrics
from edgegym.problems.popularity import check_span


class Replay(Fields):
    """What a cache achieved on a trace. It is also a dict of these fields."""

    requests: int
    hits: int
    hit_ratio: float
    byte_hit_ratio: float | None = None  # with `capacity_bytes`, of the bytes that each row logs
    seconds: float  # without reading and compiling


class _Part(Settings):
    span: tuple[Real, Real]


def replay(
    trace: PathLike,
    policy: str = "lru",
    capacity: int | None = None,
    *,
    capacity_bytes: int | None = None,
    request_columns: Columns | None = None,
    time_format: str | None = None,
    span: tuple[float, float] = WHOLE_LOG,
) -> Replay:
    """Run one cache, from empty, over the requests of a log in time order, and count its hits.

    Args:
        trace: The path of a request log.
        policy: "lru", "lfu", "fifo", "lfu-history", "greedy", "belady" or "belady-bypass".
        capacity: The items that the cache holds.
        capacity_bytes: In place of that, its bytes. The log must then have sizes.
        request_columns: Which columns hold what, where they are not recognised.
        time_format: The format of the times, where it is not recognised.
        span: The part of the log to run, between two fractions of its requests.

    Raises:
        InputError: If an argument cannot be used, or the log cannot be read.
    """
    if not isinstance(policy, str) or policy not in POLICIES:
        raise unknown("policy", policy, POLICIES)
    room = capacity if capacity_bytes is None else capacity_bytes
    if room is None or (capacity is not None and capacity_bytes is not None):
        raise InputError("give either capacity, in items, or capacity_bytes.")
    span = _Part.checked({"span": span}).span
    check_span(span)
    run = POLICIES[policy].hits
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
    return Replay(
        requests=len(hit),
        hits=int(metrics["hits"]),
        hit_ratio=metrics["hit_ratio"],
        **({} if sizes is None else {"byte_hit_ratio": metrics["byte_hit_ratio"]}),
        seconds=seconds,
    )
