"""Keeping ten million rows small: text takes many times the memory of what it stands for."""

import polars as pl

from edgegym.data.skipping import is_missing

_IDS = ("item", "user")
_WHOLE = ("time", "size")
# Those that programs write, and that can be read in only one way.
_STAMPS = (
    *(f"%Y-%m-%d{gap}%H:%M:%S%.f{zone}" for gap in "T " for zone in ("", "%#z")),
    "%d/%b/%Y:%H:%M:%S %z",
)


def compact(block: pl.DataFrame, ids: pl.Categories) -> pl.DataFrame:
    """Make categories of ids, and numbers or moments of sizes and times if all in a block fit."""
    return pl.DataFrame([_compact(column, ids) for column in block])


def joined(blocks: list[pl.DataFrame]) -> pl.DataFrame:
    blocks = [block for block in blocks if block.height] or blocks
    mixed = [name for name in blocks[0].columns if len({block[name].dtype for block in blocks}) > 1]
    return pl.concat([block.cast(dict.fromkeys(mixed, pl.String)) for block in blocks])


def _compact(column: pl.Series, ids: pl.Categories) -> pl.Series:
    if column.name in _IDS:
        return column.cast(pl.Categorical(ids))
    if column.name in _WHOLE:
        whole = column.cast(pl.Int64, strict=False)
        if not whole.has_nulls():
            return whole
    return _times(column) if column.name == "time" else column


def _times(text: pl.Series) -> pl.Series:
    """Make missing times null, so that they do not keep their block as text."""
    moments = _stamps(text)
    if moments is None and is_missing(text).any():
        text = text.set(is_missing(text), None)
        whole = text.cast(pl.Int64, strict=False)
        moments = whole if whole.null_count() == text.null_count() else _stamps(text)
    return text if moments is None else moments


def _stamps(text: pl.Series) -> pl.Series | None:
    first = (text.drop_nulls() if text.has_nulls() else text).head(1)
    for stamp in _STAMPS:
        if _moments(first, stamp) is not None:
            return _moments(text, stamp)
    return None


def _moments(text: pl.Series, stamp: str) -> pl.Series | None:
    moments = text.str.to_datetime(stamp, time_unit="us", strict=False).dt.replace_time_zone(None)
    unread = moments.null_count() > text.null_count() or (moments.dt.year() < 1000).any()
    return None if unread else moments
