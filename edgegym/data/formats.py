"""Files whose columns have names of their own: Parquet, JSON Lines, oracleGeneral, xlsx."""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from edgegym.common.errors import InputError, shown, unknown
from edgegym.data.choices import Choices
from edgegym.data.skipping import Tally
from edgegym.data.text import Text

MAX_ROWS = 100_000_000
_BLOCK_ROWS = 250_000
_MAX_BRACKETS = 200  # in a line of JSON, which bounds its nesting
_ORACLE_GENERAL = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_GLANCE_ROWS = 1000


@dataclass(frozen=True)
class Named:
    format: str
    headings: list[str]
    # Given headings, yields blocks with those columns as text, and `line`. It counts what it
    # skips. Without a tally it is only a glance, for which the first block may be small.
    read: Callable[[Sequence[str], Tally | None], Iterator[pl.DataFrame]]
    roles: Mapping[str, str] = field(default_factory=dict)  # headings that the format itself fixes


def binary_table(content: bytes, name: str) -> Named | None:
    if content.startswith(b"PAR1") and b"\0" in content:
        return _parquet(content)
    count = len(content) // _ORACLE_GENERAL.itemsize
    records = np.frombuffer(content, _ORACLE_GENERAL, count)
    # A next access is -1, the largest number or the index of a request, so its top bytes tell.
    later = records["next"][:1000]
    fits = ((later == -1) | (later == 2**63 - 1) | ((later > 0) & (later < 2**40))).all()
    if not (count and fits and b"\0" in content[:24]) and "oraclegeneral" not in name.lower():
        return None
    if len(content) % _ORACLE_GENERAL.itemsize:
        raise InputError(f"oracleGeneral record {count + 1:,} is cut short. Is the file truncated?")
    if not fits:
        return None
    frame = pl.DataFrame(
        {"time": records["time"], "object": records["id"], "size": records["size"]}
    )

    def read(wanted: Sequence[str], tally: Tally | None) -> Iterator[pl.DataFrame]:
        return _as_text((frame if tally else frame.head(_GLANCE_ROWS)).select(wanted))

    return Named("oracleGeneral", frame.columns, read)


def _parquet(content: bytes) -> Named:
    def scan(query: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        try:
            return query(pl.scan_parquet(io.BytesIO(content))).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"the Parquet file is truncated or damaged ({cause}).") from None

    rows = scan(lambda table: table.select(pl.len())).item()
    if rows > MAX_ROWS:
        raise InputError(f"the file has {rows:,} rows; the limit is {MAX_ROWS:,}.")
    headings = scan(lambda table: table.head(0)).columns

    def read(wanted: Sequence[str], tally: Tally | None) -> Iterator[pl.DataFrame]:
        columns = pl.nth([headings.index(heading) for heading in wanted])
        most = rows if tally else _GLANCE_ROWS
        return _as_text(scan(lambda table: table.select(columns).head(most)))

    return Named("Parquet", headings, read)


def _as_text(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for first in range(0, max(frame.height, 1), _BLOCK_ROWS):
        block = _plain(frame.slice(first, _BLOCK_ROWS))
        yield numbered(block, pl.Series(first + 1 + np.arange(block.height), dtype=pl.UInt32))


def _plain(frame: pl.DataFrame) -> pl.DataFrame:
    columns = []
    for column in frame:
        if column.dtype.is_nested() or column.dtype == pl.Duration:
            raise InputError(
                f"the column {shown(column.name)} holds {column.dtype}, not plain values."
            )
        if column.dtype in (pl.Datetime, pl.Date):
            column = column.dt.epoch("us").cast(pl.Datetime("us"))  # in UTC
        elif column.dtype.is_float():
            column = column.fill_nan(None)
        elif column.dtype == pl.Binary:
            column = column.bin.encode("hex")
        columns.append(column.cast(pl.String, strict=False).fill_null(""))
    return pl.DataFrame(columns)


def numbered(frame: pl.DataFrame, lines: pl.Series) -> pl.DataFrame:
    """Add the lines. Name the columns by position, as one of the user's may be called `line`."""
    return pl.DataFrame([lines.alias("line"), *(c.alias(str(i)) for i, c in enumerate(frame))])


def json_table(text: Text, sample: list[str]) -> Named | None:
    filled = [line.strip() for line in sample if line.strip()]
    if any(re.match(r'\{\s*"', line) for line in filled[:2]):
        return _json_lines(text, sample)
    if filled and re.fullmatch(r'\[\s*(\{\s*".*|\{?)|\{', filled[0]):
        raise InputError("this is one JSON document. Save it as JSON Lines, with an object a line.")
    return None


def filled_blocks(text: Text, tally: Tally | None) -> Iterator[pl.DataFrame]:
    for block in text.blocks(glance=tally is None):
        filled = block.filter(pl.col("text").str.contains(r"\S"))
        if tally:
            tally.skip("blank", block.height - filled.height)
        if filled.height:
            yield filled


def _json_lines(text: Text, sample: list[str]) -> Named:
    def keys_of(number: int, line: str) -> list[str]:
        if len(re.findall(r"[\[{]", line)) > _MAX_BRACKETS:
            raise InputError(f"line {number} has over {_MAX_BRACKETS} brackets, the limit.")
        try:
            return list(json.loads(line).keys())
        except (ValueError, AttributeError):
            raise InputError(
                f"line {number} is not a JSON object: {shown(line.strip())}. Is the file truncated?"
            ) from None

    def read(wanted: Sequence[str], tally: Tally | None) -> Iterator[pl.DataFrame]:
        for block in filled_blocks(text, tally):
            lines = block["text"]
            plain = lines.str.contains(r"^\s*\{.*\}\s*$") & (lines.str.count_matches(r"[\[{]") < 2)
            for row in block.filter(~plain).iter_rows():
                keys_of(*row)
            try:
                joined = io.BytesIO(lines.str.join("\n").item().encode())
                frame = pl.read_ndjson(joined, schema=dict.fromkeys(wanted, pl.String))
            except pl.exceptions.PolarsError as error:
                for row in block.iter_rows():
                    keys_of(*row)
                raise InputError(f"cannot be read as JSON Lines ({error}).") from None
            yield numbered(frame.fill_null(""), block["line"])

    keys = [key for n, line in enumerate(sample, 1) if line.strip() for key in keys_of(n, line)]
    return Named("JSON Lines", list(dict.fromkeys(keys)), read)


def sheet_as_text(content: bytes, choices: Choices) -> Text:
    """Return a sheet as tab-separated text, so that its titles and blanks are read as usual."""
    import fastexcel

    sheet = choices.sheet
    try:
        book = fastexcel.read_excel(content)
        names = book.sheet_names
        if sheet is not None:
            by_number = dict(enumerate(names, start=1))
            if sheet not in (*names, *by_number):
                raise unknown("sheet", sheet, names)
            names = [by_number[sheet] if isinstance(sheet, int) else sheet]
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            for name in names
        }
        filled = [name for name in names if sheets[name].height]
        if len(filled) > 1:
            options = " or ".join(choices.typed({"sheet": names.index(n) + 1}) for n in filled)
            raise InputError(f"the sheets {shown(filled)} have rows. Choose one: {options}")
        if not filled:
            raise InputError("the file has no rows.")
        frame = sheets[filled[0]].to_polars()
    except fastexcel.FastExcelError as error:
        raise InputError(f"the workbook is truncated or damaged ({shown(str(error))}).") from None
    return Text(frame.write_csv(include_header=False, separator="\t").encode(), "utf-8", False)
