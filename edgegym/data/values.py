"""Numbers and times, as people write them in tables."""

import re
import shlex
from dataclasses import replace

import numpy as np
import polars as pl

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.data.table import Table

_COMMA_GROUPS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
_POINT_GROUPS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$"
_AMBIGUOUS = "could have a decimal {} or a thousands separator. Remove it, or add a decimal."
_NUMBER = re.compile(r"[-+]?[\d\s]+([.,]\d+)*([eE][-+]?\d+)?")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")
_PACKED_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?$"
_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SHEET_DAYS_AT_1970 = 25_569

_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y")
_DAYS_IN_DOUBT = ("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y")
_CLOCKS = (
    "",
    " %H:%M",
    " %H:%M%#z",
    " %H:%M:%S%.f",
    " %H:%M:%S%.f%#z",
    " %I:%M %p",
    " %I:%M:%S %p",
)
_TIME_FORMATS = (
    *(day + clock for day in (*_DAYS, *_DAYS_IN_DOUBT) for clock in _CLOCKS),
    *("%Y%m%d" + clock for clock in _CLOCKS[1:]),
    "%d/%b/%Y:%H:%M:%S %z",
)


def parse_numbers(table: Table, role: str, may_reach_thousands: bool = True) -> FloatArray:
    """Return a column of finite numbers, with a decimal point or a decimal comma."""
    numbers = _numbers(table, role, may_reach_thousands)
    table.require(numbers.is_finite(), role, "is not a finite number.")
    return numbers.to_numpy()


def _numbers(table: Table, role: str, may_reach_thousands: bool) -> pl.Series:
    """Return the numbers, with null for any other value."""
    whole = table.frame[role].cast(pl.Int64, strict=False)
    if not whole.has_nulls():
        return whole.cast(pl.Float64)
    text = table.frame[role].str.replace_all("\u2212", "-")
    text = text.str.replace_all(r"^'|°$|[\s'\u2019](\d{3})", "$1")
    has_comma = text.str.contains(",", literal=True)
    if not has_comma.any():
        has_point = text.str.contains(".", literal=True)
        if may_reach_thousands and (text.str.contains(_POINT_GROUPS) | ~has_point).all():
            if text.str.contains(r"\..*\.").any():
                text = text.str.replace_all(".", "", literal=True)
            elif table.layout.delimiter == ";":  # where the comma is the decimal mark
                table.require(~has_point, role, _AMBIGUOUS.format("point"))
        return text.cast(pl.Float64, strict=False)
    grouped = text.str.contains(_COMMA_GROUPS)
    if may_reach_thousands and (grouped | ~has_comma).all():
        if not text.str.contains(r"\.|,.*,").any():
            table.require(~has_comma, role, _AMBIGUOUS.format("comma"))
        return text.str.replace_all(",", "").cast(pl.Float64, strict=False)
    if may_reach_thousands:
        table.require(
            ~text.str.contains(".", literal=True) | text.str.contains(_POINT_GROUPS),
            role,
            "has a decimal point, but other rows have a decimal comma.",
        )
        text = text.str.replace_all(".", "", literal=True)
    return text.str.replace(",", ".").cast(pl.Float64, strict=False)


def parse_times(table: Table, time_format: str | None, role: str = "time") -> FloatArray:
    """Return a column of numbers or dates, in seconds. Dates without a zone are in UTC."""
    text = table.frame[role].head(1000).cast(pl.String)
    time_format = table.time_format if time_format is None else time_format
    if not isinstance(time_format, str | None):
        raise InputError(f"time_format {shown(time_format)} is not a strftime layout.")
    if "%Z" in (time_format or ""):
        raise InputError("time_format: a zone's name (%Z) is ambiguous. Use offsets, with %z.")
    if table.frame[role].dtype == pl.Datetime and "%Y-%d-%m" in (time_format or ""):
        written = table.frame[role].dt.to_string(str(time_format).replace("%Y-%d-%m", "%Y-%m-%d"))
        table = replace(table, frame=table.frame.with_columns(written))
    if table.frame[role].dtype == pl.Datetime:
        return (table.frame[role].dt.epoch("us") / 1e6).to_numpy()
    if text.str.contains(r"^\d\d?:\d\d(:[\d.]+)?$").all():
        raise InputError(
            f"{table.path}: a time such as {shown(text[0])} has no date. Name the column of dates "
            f"with {table.choices.typed({'date' if role == 'time' else 'end_date': 'COLUMN'})}, "
            "or add one."
        )
    if time_format == "days":
        return np.round((parse_numbers(table, role) - _SHEET_DAYS_AT_1970) * 86_400, 3)
    if time_format in _UNITS:
        return parse_numbers(table, role) / _UNITS[time_format]
    if time_format is not None:
        times = _dates(table.frame[role].cast(pl.String), time_format)
        table.require(times.is_not_null(), role, f"does not fit the format {time_format!r}.")
        return times.to_numpy()
    if text.str.contains(_PACKED_DATE).all():
        layout = "%Y%m%d%H%M%S"[: len(text[0]) - 2]
        raise InputError(
            f"{table.path}: a time such as {shown(text[0])} could be a date or a number. Add "
            f"--set time_format={layout} or --set time_format=s"
        )
    if _NUMBER.fullmatch(text[0]) and not _DOTTED_DATE.fullmatch(text[0]):
        return _in_seconds(table, role)

    text = table.frame[role]
    if text.head(1000).str.contains(r"\dT\d| (UTC|GMT)$").any():
        text = text.str.replace(r"(\d)T(\d)", "$1 $2").str.replace(r" (UTC|GMT)$", "Z")
    readings = {
        form: _dates(text, form)
        for form in _TIME_FORMATS
        if not _dates(text.head(1), form).has_nulls()
    }
    forms = [form for form, times in readings.items() if not times.has_nulls()]
    complete = [readings[form] for form in forms] or _mixed_iso(text)
    if not complete:
        nothing = pl.Series([None] * len(text), dtype=pl.Float64)
        best = min(readings.values(), key=pl.Series.null_count, default=nothing)
        hint = (
            "Write it as the rows above do."
            if readings
            else "Give its layout in strftime's codes, with --set time_format=LAYOUT"
        )
        table.require(best.is_not_null(), role, f"is not a time that we can read. {hint}")
    if not all(times.equals(complete[0]) for times in complete):
        by_order = {form[:2]: form for form in reversed(forms)}
        options = (f"--set time_format={shlex.quote(by_order[first])}" for first in ("%d", "%m"))
        raise InputError(
            f"{table.path}: in times such as {shown(text[0])}, either the day or the month "
            f"could come first. Add {' or '.join(options)}"
        )
    return complete[0].to_numpy()


def _in_seconds(table: Table, role: str) -> FloatArray:
    """Since 1973 a count of seconds has been below 1e11, and one of milliseconds above."""
    times = parse_numbers(table, role)
    if unit := re.search(r"(?:[\W_]|time|stamp|epoch)([mun]s)\W*$", table.columns[role].casefold()):
        table.remarks.append(f"times are read as {unit[1]}, by their heading")
        return times / _UNITS[unit[1]]
    like_days = (times % 1).any() or "date" in table.columns[role].casefold()
    if like_days and times.min() > _SHEET_DAYS_AT_1970 and times.max() < 2 * _SHEET_DAYS_AT_1970:
        raise InputError(
            f"{table.path}: a time such as {times[0]:g} could be a spreadsheet's date or seconds. "
            "Add --set time_format=days or --set time_format=s"
        )
    steps = np.searchsorted([1e11, 1e14, 1e17], times, side="right")
    complaint = "is in another unit than the first row. If not, set time_format to s, ms, us or ns."
    table.require(pl.Series(steps == steps[0]), role, complaint)
    if steps[0]:
        table.remarks.append(f"times are read as {list(_UNITS)[steps[0]]} since 1970")
    return times / 1000.0 ** steps[0]


def _mixed_iso(text: pl.Series) -> list[pl.Series]:
    """Writers leave out seconds, or the whole clock, where they are 0."""
    if not text.str.contains(r"^\d{4}-\d\d-\d\d( [\d:.]+)?$").all():
        return []
    times = pl.select(pl.coalesce(_dates(text, _DAYS[0] + clock) for clock in _CLOCKS)).to_series()
    return [] if times.has_nulls() else [times]


def _dates(text: pl.Series, layout: str) -> pl.Series:
    try:
        times = text.str.to_datetime(layout, time_unit="us", strict=False)
    except pl.exceptions.PolarsError:
        raise InputError(f"time_format {shown(layout)} is not a strftime layout.") from None
    # A year of two digits fits %Y too, and then any of the three parts could be the year.
    return (times.dt.epoch("us") / 1e6).set(times.dt.year().fill_null(0) < 1000, None)
