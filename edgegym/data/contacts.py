"""Contact traces: which two people were near each other, and when."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike
from edgegym.data.choices import Columns, checked_choices
from edgegym.data.kinds import CONTACTS
from edgegym.data.recognition import read_table
from edgegym.data.table import Table
from edgegym.data.values import parse_numbers, parse_times

_DAY_S = 86_400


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
    table = read_table(path, CONTACTS, checked_choices(columns, CONTACTS))
    return contacts_of(table, contact_s, time_format)


def contacts_of(table: Table, contact_s: float | None, time_format: str | None) -> Contacts:
    """Add up each pair's time together. Contacts that overlap, as if logged by both, count once."""
    table, notes = _timed(_without_strays(table, contact_s), contact_s, time_format)
    frame = table.frame
    people = pl.concat([frame["first"], frame["second"]]).rank("dense").to_numpy() - 1
    first, second = people.reshape(2, -1)
    start, end = frame["start_s"].to_numpy(), frame["end_s"].to_numpy()
    if table.layout.assumed and len(np.unique(start)) <= people.max() + 1 < len(start) / 10:
        form = table.choices.typed(dict.fromkeys(("time", "first", "second"), "COLUMN"))
        raise InputError(
            f"{table.path}: column 1 is read as the time, but has fewer values than people. "
            f"Name the columns by their numbers: {form}"
        )
    pair = [pl.col("low"), pl.col("high")]
    begun = pl.col("end").cum_max().shift()
    low, high = np.minimum(first, second), np.maximum(first, second)
    spans = pl.DataFrame({"low": low, "high": high, "start": start, "end": end})
    new = (pl.col("end") - pl.max_horizontal("start", begun)).clip(0)
    together = (
        spans.sort("start").group_by(pair).agg(time=new.sum()).filter(pl.col("time") > 0).sort(pair)
    )
    duration_s = float(end.max() - start.min())
    return Contacts(
        people=int(people.max()) + 1,
        pairs=np.ascontiguousarray(together.select(pair).to_numpy(), np.int64),
        share=together["time"].to_numpy() / (duration_s or 1),
        rows=frame.height,
        duration_s=duration_s,
        notes=table.notes + notes,
    )


def _without_strays(table: Table, contact_s: float | None) -> Table:
    for role in ("first", "second"):
        table = table.without(table.frame[role] == "", role, "blank person", "is empty.")
    alone = table.frame["first"] == table.frame["second"]
    table = table.without(alone, "first", "self-contact", "is in contact with itself.")
    for role in ["time", *_length_roles(table, contact_s)[:1]]:
        table = table.without_missing(role, "blank time")
    return table


def _length_roles(table: Table, contact_s: float | None) -> list[str]:
    return [r for r in ("end", "duration") if r in table.frame.columns and contact_s is None]


def _timed(
    table: Table, contact_s: float | None, time_format: str | None
) -> tuple[Table, list[str]]:
    """Add the columns `start_s` and `end_s`, with notes on how the ends were found."""
    start = parse_times(table, time_format)
    roles = _length_roles(table, contact_s)
    if "state" in table.frame.columns:
        if contact_s is not None:
            raise InputError(
                f"{table.path}: contact_s has no effect, as each 'up' lasts to its 'down'."
            )
        end, notes = _ends_of_events(table, start)
    elif roles:
        end, notes = _logged_ends(table, roles[0], start, time_format)
    else:
        end, notes = _ends_of_slots(table, start, contact_s)
    timed = table.frame.with_columns(start_s=pl.Series(start), end_s=pl.Series(end))
    table = replace(table, frame=timed)
    for role in roles[:1]:
        complaint = "ends the contact before it starts."
        table = table.without(pl.Series(end < start), role, "end-before-start", complaint)
    return table, notes


def _ends_of_events(table: Table, times: FloatArray) -> tuple[FloatArray, list[str]]:
    """Take a link as its latest event left it, whichever end is first, as the ONE does."""
    state = table.frame["state"].str.to_lowercase()
    table.require(state.is_in(["up", "down"]), "state", "is neither 'up' nor 'down'.")
    link = [
        pl.min_horizontal("first", "second").alias("low"),
        pl.max_horizontal("first", "second").alias("high"),
    ]
    if "interface" in table.frame.columns:
        link.append(pl.col("interface"))
    events = (
        table.frame.with_columns(at=pl.Series(times), up=state == "up")
        .sort("at", maintain_order=True)
        .with_columns(
            until=pl.col("at").shift(-1).over(link),
            was_up=pl.col("up").shift(fill_value=False).over(link),
        )
        .sort("line")
    )
    notes = ["each 'up' lasts to its 'down'"]
    if unclosed := int((events["up"] & events["until"].is_null()).sum()):
        notes.append(f"{unclosed:,} link(s) that never go down last to the last link event")
    if idle := int((events["up"] == events["was_up"]).sum()):
        notes.append(f"{idle:,} event(s) leave their link as it was")
    ends = events["until"].fill_null(times.max()).zip_with(events["up"], events["at"])
    return ends.to_numpy(), [f"contacts: {'; '.join(notes)}"]


def _logged_ends(
    table: Table, role: str, start: FloatArray, time_format: str | None
) -> tuple[FloatArray, list[str]]:
    if role == "end":
        end = parse_times(table, time_format, role)
        columns = table.layout.columns
        if "end_date" in columns and columns["end_date"] == columns.get("date"):
            end = np.where(start - end > _DAY_S / 2, end + _DAY_S, end)  # past midnight
    elif time_format in ("ms", "us", "ns") or any("times are" in r for r in table.remarks):
        raise InputError(
            f"{table.path}: the times are not in seconds, so the durations may not be. "
            "Give both in seconds, or give each contact's end."
        )
    else:
        end = start + parse_numbers(table, role)
    instants = np.count_nonzero(end == start)
    note = f"contacts: {instants:,} end as they start, and so add no time"
    return end, [note] if instants else []


def _ends_of_slots(
    table: Table, start: FloatArray, contact_s: float | None
) -> tuple[FloatArray, list[str]]:
    if contact_s is not None:
        return start + contact_s, []
    steps = np.diff(np.unique(start))
    if not len(steps):
        raise InputError(f"{table.path}: all rows have one time. Add --set contact_s=SECONDS")
    note = f"contact_s: {steps.min():g} s a row, the least step between two times"
    return start + steps.min(), [note]
