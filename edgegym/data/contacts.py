"""Contact traces: which two people were near each other, and when."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError, shown
from edgegym.common.storage import PathLike
from edgegym.data.layout import Columns, Schema, unsettled
from edgegym.data.table import Table, read_table
from edgegym.data.values import parse_numbers, parse_times

_WHO = ("user", "person", "node", "device", "id")
SCHEMA = Schema(
    headings={
        "first": {"i", "u", "a", "source", "src", "from"} | {w + n for w in _WHO for n in "1ai"},
        "second": {"j", "v", "b", "target", "dst", "to"} | {w + n for w in _WHO for n in "2bj"},
        "time": {"t", "time", "timestamp", "ts", "datetime", "contacttime", "start", "starttime"},
        "end": {"end", "endtime", "stop"},
        "duration": {"duration", "durations", "durationseconds", "seconds"},
    },
    required=(("first", "second", "time"),),
    example="time=1 first=2 second=3",
    headless={(None, 3): {"time": 1, "first": 2, "second": 3}},  # SocioPatterns
)


@dataclass(frozen=True)
class Contacts:
    people: int  # numbered in the order of their ids as text
    pairs: IntArray  # (pairs, 2) the lower number first
    share: FloatArray  # (pairs,) of the trace's time that they spend together (equation 3)
    rows: int
    duration_s: float
    notes: list[str]


def read_contacts(
    path: PathLike,
    columns: Columns | None = None,
    contact_s: float | None = None,
    time_format: str | None = None,
) -> Contacts:
    table = read_table(path, SCHEMA, columns or {}, "contact_columns")
    return contacts_of(table, contact_s, time_format, guessed=not columns)


def contacts_of(
    table: Table, contact_s: float | None, time_format: str | None, guessed: bool
) -> Contacts:
    """Contacts of a pair that overlap, such as one logged by both, count once."""
    if guessed and table.layout.header and not table.layout.by_headings:
        raise unsettled(SCHEMA, "contact_columns", f"{table.path} has {shown(table.layout.header)}")
    frame, notes = table.frame, list[str]()
    for role in ("first", "second"):
        table.require(frame[role] != "", role, "is empty.")
    table.require(frame["first"] != frame["second"], "first", "is in contact with itself.")
    ends = pl.concat([frame["first"], frame["second"]]).rank("dense").to_numpy().reshape(2, -1) - 1
    start = parse_times(table, time_format)
    if (
        guessed
        and table.layout.header is None
        and len(np.unique(start)) <= ends.max() + 1 < len(start) / 10
    ):
        raise InputError(
            f"{table.path}: column 1 is read as the time, but has fewer values than people. "
            "Name the columns, as in --set contact_columns.time=3 --set contact_columns.first=1 "
            "--set contact_columns.second=2"
        )
    end = _ends(table, start, contact_s, time_format, notes)
    pair, begun = [pl.col("low"), pl.col("high")], pl.col("end").cum_max().shift()
    spans = pl.DataFrame(
        {"low": ends.min(axis=0), "high": ends.max(axis=0), "start": start, "end": end}
    )
    new = (pl.col("end") - pl.max_horizontal("start", begun)).clip(0)
    together = (
        spans.sort("start").group_by(pair).agg(time=new.sum()).filter(pl.col("time") > 0).sort(pair)
    )
    duration_s = float(end.max() - start.min())
    return Contacts(
        people=int(ends.max()) + 1,
        pairs=np.ascontiguousarray(together.select(pair).to_numpy(), np.int64),
        share=together["time"].to_numpy() / (duration_s or 1),
        rows=frame.height,
        duration_s=duration_s,
        notes=table.notes + notes,
    )


def _ends(
    table: Table,
    start: FloatArray,
    contact_s: float | None,
    time_format: str | None,
    notes: list[str],
) -> FloatArray:
    for role in ("end", "duration"):
        if role in table.frame.columns and contact_s is None:
            if role == "end":
                end = parse_times(table, time_format, role)
            elif time_format in ("ms", "us", "ns") or any("times are" in r for r in table.remarks):
                raise InputError(
                    f"{table.path}: the times are not in seconds, so the durations may not be. "
                    "Give both in seconds, or give each contact's end."
                )
            else:
                end = start + parse_numbers(table, role)
            table.require(pl.Series(end >= start), role, "ends the contact before it starts.")
            return end
    if contact_s is None:
        steps = np.diff(np.unique(start))
        if not len(steps):
            raise InputError(f"{table.path}: all rows have one time. Add --set contact_s=SECONDS")
        contact_s = float(steps.min())
        notes.append(f"contact_s: {contact_s:g} s a row, the least step between two times")
    return start + contact_s
