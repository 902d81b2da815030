"""Request logs: who asked for which item, and when."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike
from edgegym.data.layout import Columns, Schema
from edgegym.data.table import Table, read_table
from edgegym.data.values import parse_numbers, parse_times

WHOLE_LOG = (0.0, 1.0)
MAX_COUNTED_REQUESTS = 50_000_000
SIZE_RULE = "the largest logged for the item; 1 where that is 0 or missing"


def _with_ids(*words: str) -> set[str]:
    return {word + ending for word in words for ending in ("", "id", "name")}


SCHEMA = Schema(
    headings={
        "item": _with_ids("item", "object", "obj", "content", "file", "video", "movie")
        | {"url", "uri", "path", "key", "resource", "requesturi", "csuristem"},
        "user": _with_ids("user", "client", "host", "device", "viewer")
        | {"uid", "ip", "clientip", "remoteaddr"},
        "time": {"t", "time", "timestamp", "ts", "date", "datetime", "unixtime", "epoch"}
        | {word + unit for word in ("time", "timestamp", "epoch") for unit in ("s", "ms", "utc")},
        "size": {"bytes", "sizebytes", "contentlength", "bytessent", "bodybytessent"}
        | {word + "size" for word in ("", "object", "obj", "item", "file", "content")},
        "count": {"count", "counts", "requests", "requestcount", "views", "hits", "frequency"},
    },
    required=(("item",),),
    example="item=2 user=1 time=3",
    headless={(None, 1): {"item": 1}, ("::", 4): {"user": 1, "item": 2, "time": 4}},  # MovieLens
)


@dataclass(frozen=True)
class Trace:
    """Requests in time order; those at one time keep the file's order.

    Items and users are numbered as they first appear, so no number tells of a later request.
    """

    items: IntArray  # (requests,)
    users: IntArray | None  # (requests,) a request without a user counts as a user of its own
    times_s: FloatArray | None  # (requests,)
    sizes: IntArray | None  # (items,)
    item_names: pl.Series
    notes: list[str]

    def require_sizes(self) -> IntArray:
        if self.sizes is None:
            raise InputError(
                f"{self.notes[0]}. A capacity in bytes needs a column of sizes: name it, as in "
                "--set request_columns.size=HEADING"
            )
        return self.sizes

    def cuts(self, span: tuple[float, float]) -> tuple[int, int]:
        return _cuts(self.times_s, len(self.items), span)


@dataclass(frozen=True)
class Requests:
    """Requests sorted by item and user, so that the order of a file's rows changes nothing."""

    items: IntArray  # (requests,) rank of the item, 0 for the most requested
    users: IntArray  # (requests,) from 0; a request without a user counts as a user of its own
    item_names: list[str]  # by rank
    notes: list[str]


def read_trace(
    path: PathLike,
    columns: Columns | None = None,
    time_format: str | None = None,
    unused: tuple[str, ...] = (),
) -> Trace:
    """Doubts about the roles that are `unused` need no answer."""
    return trace_of(_read(path, columns or {}, unused), time_format)


def trace_of(table: Table, time_format: str | None) -> Trace:
    frame = table.frame
    times = parse_times(table, time_format) if "time" in frame.columns else None
    notes = table.notes
    order: slice | IntArray = slice(None)
    if times is not None and (np.diff(times) < 0).any():
        order = np.argsort(times, kind="stable")
        times, notes = times[order], [*notes, "rows: sorted by time, as they were not"]
    items, firsts = _by_first_appearance(_codes(frame["item"])[order])
    names = (
        frame["item"].gather(firsts if isinstance(order, slice) else order[firsts]).cast(pl.String)
    )
    users = sizes = None
    if "user" in frame.columns:
        users = _by_first_appearance(_user_codes(frame["user"])[order])[0]
    if "size" in frame.columns:
        sizes = np.ones(len(names), np.int64)
        np.maximum.at(sizes, items, _sizes(table)[order])
    return Trace(items, users, times, sizes, names, notes)


def read_requests(
    path: PathLike,
    columns: Columns | None = None,
    span: tuple[float, float] = WHOLE_LOG,
    time_format: str | None = None,
) -> Requests:
    """Read the part of a log between two fractions of its requests, in time order."""
    table = _read(path, columns or {}, ("size", "time") if span == WHOLE_LOG else ("size",))
    frame, notes = table.frame, list[str]()
    rows = np.arange(frame.height)
    if span != WHOLE_LOG:
        times = parse_times(table, time_format) if "time" in frame.columns else None
        if times is not None:
            times = times[rows := np.argsort(times, kind="stable")]
        rows = rows[slice(*_cuts(times, frame.height, span))]
        order = "row order, as the log has no times" if times is None else "time"
        notes = [*notes, f"span: {span[0]:.0%} to {span[1]:.0%} of the log by {order}"]
        if not len(rows):
            raise InputError(f"{path}: no request lies in the span {list(span)}.")
    codes = _codes(frame["item"])[rows]
    counts, example = np.bincount(codes), np.zeros(codes.max() + 1, np.int64)
    example[codes] = rows
    ranking = np.argsort(-counts, kind="stable")
    names = frame["item"].gather(example[ranking[: np.count_nonzero(counts)]]).to_list()
    items = np.argsort(ranking)[codes]
    users, anonymous = np.zeros(len(rows), np.int64), np.ones(len(rows), np.bool_)
    if "user" in frame.columns:
        users, anonymous = _codes(frame["user"])[rows], _is_anonymous(frame["user"])[rows]
    order_of_rows = np.argsort(items * (users.max() + 1) + users)
    items, users, anonymous = items[order_of_rows], users[order_of_rows], anonymous[order_of_rows]
    users[anonymous] = users.max() + 1 + np.arange(anonymous.sum())
    return Requests(items, (np.bincount(users) > 0).cumsum()[users] - 1, names, table.notes + notes)


def _read(path: PathLike, columns: Columns, unused: tuple[str, ...]) -> Table:
    chosen = {**dict.fromkeys(unused, 0), **columns} if isinstance(columns, Mapping) else columns
    return checked(read_table(path, SCHEMA, chosen, "request_columns"), "count" in columns)


def checked(table: Table, counts_asked: bool) -> Table:
    """With a row for each request."""
    table.require(table.frame.select(pl.col("item") != "").to_series(), "item", "is empty.")
    if "count" not in table.frame.columns:
        return table
    if not counts_asked:  # it may as well be a fact about the item, such as its views to date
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


def _sizes(table: Table) -> IntArray:
    if (logged := table.frame["size"]).dtype == pl.String:
        table = replace(table, frame=table.frame.with_columns(logged.replace(["", "-"], "0")))
    sizes = parse_numbers(table, "size")
    whole = (sizes >= 0) & (sizes <= 2**48) & (sizes % 1 == 0)
    table.require(pl.Series(whole), "size", "is no whole number of bytes from 0 to 2^48.")
    return sizes.astype(np.int64)


def _codes(names: pl.Series) -> IntArray:
    """From 0, in the order of the names as text."""
    distinct, numbers = names.unique(), names.to_physical().to_numpy()
    codes = np.zeros(numbers.max() + 1, np.int64)
    codes[distinct.to_physical().to_numpy()] = (
        distinct.cast(pl.String).rank("ordinal").to_numpy() - 1
    )
    return codes[numbers]


def _is_anonymous(names: pl.Series) -> BoolArray:
    name = pl.col(names.name)
    return names.to_frame().select((name == "") | (name == "-")).to_series().to_numpy()


def _user_codes(names: pl.Series) -> IntArray:
    codes, anonymous = _codes(names), _is_anonymous(names)
    codes[anonymous] = codes.max() + 1 + np.arange(anonymous.sum())
    return codes


def _by_first_appearance(codes: IntArray) -> tuple[IntArray, IntArray]:
    """The codes renumbered, and where each first appears."""
    first = np.full(codes.max() + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    order = np.argsort(first, kind="stable")
    return np.argsort(order)[codes], first[order][: np.count_nonzero(first < len(codes))]


def _cuts(times: FloatArray | None, count: int, span: tuple[float, float]) -> tuple[int, int]:
    """At moments in time, so that two spans never share one."""
    start, end = (
        int(np.searchsorted(times, times[cut])) if times is not None and cut < count else cut
        for cut in (round(fraction * count) for fraction in span)
    )
    return start, end
