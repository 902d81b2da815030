"""Numbers and times, as people write them in tables."""

import re

import polars as pl

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.data.table import Table

_COMMA_GROUPS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
_POINT_GROUPS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$"
_AMBIGUOUS = "could have a decimal {} or a thousands separator. Remove it, or add a decimal."
_NUMBER = re.compile(r"[-+]?[\d\s]+([.,]\d+)*([eE][-+]?\d+)?")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")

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
    "%d/%b/%Y:%H:%M:%S %z",
)


def parse_numbers(table: Table, role: str, may_reach_thousands: bool = True) -> FloatArray:
    """A column of finite numbers, with a decimal point or a decimal comma."""
    numbers = _numbers(table, role, may_reach_thousands)
    table.require(numbers.is_finite(), role, "is not a finite number.")
    return numbers.to_numpy()


def _numbers(table: Table, role: str, may_reach_thousands: bool) -> pl.Series:
    """Null where a value is no number."""
    text = table.frame[role].str.replace_all("\u2212", "-")
    text = text.str.replace_all(r"^'|°$|[\s'\u2019](\d{3})", "$1")
    has_comma = text.str.contains(",", literal=True)
    if not has_comma.any():
        has_point = text.str.contains(".", literal=True)
        if may_reach_thousands and (text.str.contains(_POINT_GROUPS) | ~has_point).all():
            if text.str.contains(r"\..*\.").any():
                text = text.str.replace_all(".", "", literal=True)
            elif table.delimiter == ";":  # where the comma is the decimal mark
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
    """A column of numbers or dates, in seconds."""
    text = table.frame[role].str.replace(r"(\d)T(\d)", "$1 $2").str.replace(r" (UTC|GMT)$", "Z")
    if time_format is not None:
        times = _dates(table.frame[role], time_format)
        table.require(times.is_not_null(), role, f"does not fit the format {time_format!r}.")
        return times.to_numpy()
    if _NUMBER.fullmatch(text[0]) and not _DOTTED_DATE.fullmatch(text[0]):
        return parse_numbers(table, role)

    hint = "Give its layout, as in --set time_format='%d/%m/%Y %H:%M'"
    readings = {
        layout: _dates(text, layout)
        for layout in _TIME_FORMATS
        if _dates(text.head(1), layout).is_not_null().all()
    }
    complete = [layout for layout, times in readings.items() if not times.has_nulls()]
    if not complete:
        nothing = pl.Series([None] * len(text), dtype=pl.Float64)
        best = min(readings.values(), key=pl.Series.null_count, default=nothing)
        table.require(best.is_not_null(), role, f"is not a time that we can read. {hint}")
    orders = [readings[layout].rank("dense") for layout in complete]
    if not all(order.equals(orders[0]) for order in orders):
        raise InputError(
            f"{table.path}: in times such as {shown(text[0])}, either the day or the month "
            f"could come first. {hint}"
        )
    return readings[complete[0]].to_numpy()


def _dates(text: pl.Series, layout: str) -> pl.Series:
    try:
        times = text.str.to_datetime(layout, time_unit="us", strict=False)
    except pl.exceptions.PolarsError:
        raise InputError(f"time_format {shown(layout)} is not a strftime layout.") from None
    # A year of two digits fits %Y too, and then any of the three parts could be the year.
    return (times.dt.epoch("us") / 1e6).set(times.dt.year().fill_null(0) < 1000, None)
