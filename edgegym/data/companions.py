"""Columns that complete others: the date of a time of day, and the state of a link."""

from dataclasses import replace

import polars as pl

from edgegym.data.choices import Choices
from edgegym.data.evidence import DAY_ZERO, MIDNIGHT, Probe
from edgegym.data.kinds import Kind
from edgegym.data.layout import DoubtError, Layout, doubt, key_of
from edgegym.data.skipping import MISSING

_DATE_OF = {"time": "date", "end": "end_date"}
# Other columns that look like a time of day may be lengths of time.
_CLOCK_HEADINGS = {"clock", "hour", "timeofday"} | {
    word + "time" for word in ("request", "event", "access", "log", "start", "local", "utc")
}


def with_companions(layout: Layout, probe: Probe, kind: Kind, choices: Choices) -> Layout:
    """Add the columns that their values tell, and drop those that the user turned down."""
    columns = dict(layout.columns)
    if "date" in kind.headings and "time" not in choices.absent:
        columns = _with_clock(columns, layout.header or [], probe, choices)
        for role, date in _DATE_OF.items():
            if role in columns and date not in columns and probe.holds_clocks(columns[role]):
                # Of several, the nearest on its left.
                days = [column for column in range(probe.width) if probe.holds_days(column)]
                for day in days if len(days) == 1 else [d for d in days if d < columns[role]][-1:]:
                    columns[date] = day
    if "state" in kind.headings and not columns.keys() & {"state", "end", "duration"}:
        free = [column for column in range(probe.width) if column not in columns.values()]
        for state in [column for column in free if probe.matches(column, "^(?i:up|down)$")][:1]:
            columns["state"] = state
    unread = choices.absent | {_DATE_OF[role] for role in _DATE_OF if role not in columns}
    unread |= {_DATE_OF[role] for role in _DATE_OF if role in choices.absent}
    return replace(layout, columns={r: i for r, i in columns.items() if r not in unread})


def _with_clock(
    columns: dict[str, int], header: list[str], probe: Probe, choices: Choices
) -> dict[str, int]:
    """Settle which column is the time, where one may hold only the day."""
    if "date" in columns and "time" in columns:
        date = columns["date"]
        time = columns["time"]
        is_day = probe.holds_days(date) or not probe.matches(date, r"\d:\d\d")
        is_clock = probe.holds_clocks(time) or probe.text(time).is_empty()
        if "date" not in choices.columns and not (is_day and is_clock):
            error = doubt("time", sorted([date, time]), header, choices)
            both = choices.typed({"date": date + 1, "time": time + 1})
            if probe.holds_days(date) and not probe.holds_unix_times(time):
                raise DoubtError(f"{error} or, with a time_format for the two joined, {both}")
            raise error
        return columns
    clocks = [i for i, heading in enumerate(header) if key_of(heading) in _CLOCK_HEADINGS]
    clocks = [column for column in clocks if column < probe.width and probe.holds_clocks(column)]
    if len(clocks) == 1 and "time" not in choices.columns and "date" not in choices.absent:
        candidates = [columns["time"]] if "time" in columns else range(probe.width)
        if any(probe.holds_days(column) for column in candidates):
            return columns | {"time": clocks[0]}
    if "date" in columns:
        return {"time" if role == "date" else role: index for role, index in columns.items()}
    return columns


def with_dates_joined(block: pl.DataFrame) -> pl.DataFrame:
    """Write each date in front of its time of day. If either is missing, so is the result."""
    for role, date in _DATE_OF.items():
        if date in block.columns:
            day = pl.col(date).str.replace(MIDNIGHT, "")
            clock = pl.col(role).str.replace(DAY_ZERO, "")
            is_filled = ~pl.any_horizontal(pl.col(date, role).str.to_lowercase().is_in(MISSING))
            joined = pl.when(is_filled).then(day + " " + clock).otherwise(pl.lit(""))
            block = block.with_columns(joined.alias(role)).drop(date)
    return block
