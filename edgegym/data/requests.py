"""Request logs: who asked for which item, and when."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike
from edgegym.data.layout import Columns, Schema
from edgegym.data.table import Table, read_table
from edgegym.data.values import parse_numbers, parse_times

WHOLE_LOG = (0.0, 1.0)
MAX_COUNTED_REQUESTS = 50_000_000


def _with_ids(*words: str) -> set[str]:
    return {word + ending for word in words for ending in ("", "id", "name")}


_SCHEMA = Schema(
    headings={
        "item": _with_ids("item", "object", "obj", "content", "file", "video", "movie")
        | {"url", "uri", "path", "key", "resource"},
        "user": _with_ids("user", "client", "host", "device", "viewer") | {"uid", "ip", "clientip"},
        "time": {"time", "timestamp", "ts", "date", "datetime", "unixtime", "epoch"},
        "count": {"count", "counts", "requests", "requestcount", "views", "hits", "frequency"},
    },
    required=(("item",),),
    example="item=2 user=1 time=3",
    headless={(None, 1): {"item": 1}, ("::", 4): {"user": 1, "item": 2, "time": 4}},  # MovieLens
)


@dataclass(frozen=True)
class Requests:
    """Requests sorted by item and user, so that the order of a file's rows changes nothing."""

    items: IntArray  # (requests,) rank of the item, 0 for the most requested
    users: IntArray  # (requests,) from 0; a request without a user counts as a user of its own
    item_names: list[str]  # by rank
    notes: list[str]


def read_requests(
    path: PathLike,
    columns: Columns | None = None,
    span: tuple[float, float] = WHOLE_LOG,
    time_format: str | None = None,
) -> Requests:
    """Read the part of a log between two fractions of its requests, in time order."""
    columns, schema = dict(columns or {}), _SCHEMA
    if span == WHOLE_LOG and "time" not in columns:  # then doubts about time need no answer
        schema = replace(schema, headings={**schema.headings, "time": ()})
    table = read_table(path, schema, columns, "request_columns")
    table.require(table.frame["item"] != "", "item", "is empty.")
    if "count" in table.frame.columns:
        table = _repeat_rows(table, asked="count" in columns)
    frame, notes = table.frame, table.notes
    if span != WHOLE_LOG:
        frame = frame.filter(_within(table, span, time_format))
        order = "time" if "time" in frame.columns else "row order, as the log has no times"
        notes = [*notes, f"span: {span[0]:.0%} to {span[1]:.0%} of the log by {order}"]
        if not frame.height:
            raise InputError(f"{path}: no request lies in the span {list(span)}.")

    ranking = frame.group_by("item").len().sort(["len", "item"], descending=[True, False])
    if "user" not in frame.columns:
        frame = frame.with_columns(user=pl.lit(""))
    frame = frame.join(ranking.with_row_index("rank"), on="item").sort("rank", "user")
    users = frame["user"].rank("dense").to_numpy().astype(np.int64) - 1
    anonymous = frame["user"].is_in(["", "-"]).to_numpy()
    users[anonymous] = users.max() + 1 + np.arange(anonymous.sum())
    return Requests(
        items=frame["rank"].to_numpy().astype(np.int64),
        users=np.unique(users, return_inverse=True)[1],
        item_names=ranking["item"].to_list(),
        notes=notes,
    )


def _repeat_rows(table: Table, asked: bool) -> Table:
    if not asked:  # it may as well be a fact about the item, such as its views to date
        raise InputError(
            f"{table.notes[0]}. If a row stands for that many requests, name the column with "
            "--set request_columns.count=HEADING; if for one, add --set request_columns.count=0"
        )
    counts = parse_numbers(table, "count")
    table.require(pl.Series((counts >= 0) & (counts % 1 == 0)), "count", "is no whole number >= 0.")
    if not 0 < counts.sum() <= MAX_COUNTED_REQUESTS:
        raise InputError(f"{table.path}: counts must add up to 1 to {MAX_COUNTED_REQUESTS:,}.")
    rows = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
    return replace(table, frame=table.frame[rows])


def _within(table: Table, span: tuple[float, float], time_format: str | None) -> BoolArray:
    """Cut at moments in time, so that two spans never share one."""
    if "time" in table.frame.columns:
        times = parse_times(table, time_format)
    else:
        times = np.arange(table.frame.height, dtype=np.float64)
    moments = np.append(np.sort(times), np.inf)
    start, end = (moments[round(fraction * len(times))] for fraction in span)
    return (start <= times) & (times < end)
