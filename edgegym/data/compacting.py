"""Keeping ten million rows small: text takes many times the memory of what it stands for."""

import polars as pl

_IDS, _WHOLE = ("item", "user"), ("time", "size")
# Those that programs write, and that can be read in only one way.
_STAMPS = (
    *(f"%Y-%m-%d{gap}%H:%M:%S%.f{zone}" for gap in "T " for zone in ("", "%#z")),
    "%d/%b/%Y:%H:%M:%S %z",
)


def compact(block: pl.DataFrame, ids: pl.Categories) -> pl.DataFrame:
    """Ids become categories; sizes and times become numbers or moments, if all in the block can."""
    return pl.DataFrame([_compact(column, ids) for column in block])


def joined(blocks: list[pl.DataFrame]) -> pl.DataFrame:
    blocks = [block for block in blocks if block.height] or blocks
    mixed = [name for name in blocks[0].columns if len({block[name].dtype for block in blocks}) > 1]
    return pl.concat([block.cast(dict.fromkeys(mixed, pl.String)) for block in blocks])


def _compact(column: pl.Series, ids: pl.Categories) -> pl.Series:
    if column.name in _IDS:
        return column.cast(pl.Categorical(ids))
    if column.name in _WHOLE and not (whole := column.cast(pl.Int64, strict=False)).has_nulls():
        return whole
    for stamp in _STAMPS if column.name == "time" else ():
        if _moments(column.head(1), stamp) is not None:
            return column if (moments := _moments(column, stamp)) is None else moments
    return column


def _moments(text: pl.Series, stamp: str) -> pl.Series | None:
    moments = text.str.to_datetime(stamp, time_unit="us", strict=False).dt.replace_time_zone(None)
    return None if moments.has_nulls() or (moments.dt.year() < 1000).any() else moments
