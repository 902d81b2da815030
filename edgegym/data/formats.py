"""Files whose columns have names of their own: Parquet, JSON Lines, access logs, oracleGeneral."""

import io
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from edgegym.common.errors import InputError, shown, unknown
from edgegym.data.text import Text

MAX_ROWS = 100_000_000
_BLOCK_ROWS = 250_000
_MAX_BRACKETS = 200  # in a line of JSON, which bounds its nesting
_ORACLE_GENERAL = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
# The common and the combined log format, after any virtual host.
_LOG_LINE = (
    r'^(?:\S+ )??(?<host>\S+) \S+ \S+ \[(?<time>[^\]]+)\] "(?<request>.*?)" '
    r"(?<status>\d{3}) (?<bytes>\d+|-)(?:\s|$)"
)
_LOG_HEADINGS = ["host", "time", "method", "url", "status", "bytes"]


@dataclass(frozen=True)
class Named:
    format: str
    headings: list[str]
    # Given headings, yields blocks with those columns as text, and `line`.
    read: Callable[[Sequence[str]], Iterator[pl.DataFrame]]
    skipped: dict[str, int] = field(default_factory=dict)  # by cause; filled while reading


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
    return Named("oracleGeneral", frame.columns, lambda wanted: _as_text(frame.select(wanted)))


def _parquet(content: bytes) -> Named:
    def scan(query: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        try:
            return query(pl.scan_parquet(io.BytesIO(content))).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"the Parquet file is truncated or damaged ({cause}).") from None

    if (rows := scan(lambda table: table.select(pl.len())).item()) > MAX_ROWS:
        raise InputError(f"the file has {rows:,} rows; the limit is {MAX_ROWS:,}.")
    headings = scan(lambda table: table.head(0)).columns

    def read(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        return _as_text(
            scan(lambda table: table.select(pl.nth([headings.index(w) for w in wanted])))
        )

    return Named("Parquet", headings, read)


def _as_text(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for first in range(0, max(frame.height, 1), _BLOCK_ROWS):
        block = _plain(frame.slice(first, _BLOCK_ROWS))
        yield _numbered(block, pl.Series(first + 1 + np.arange(block.height), dtype=pl.UInt32))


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


def _numbered(frame: pl.DataFrame, lines: pl.Series) -> pl.DataFrame:
    """Columns are named by position, as one of the user's may be called `line`."""
    return pl.DataFrame([lines.alias("line"), *(c.alias(str(i)) for i, c in enumerate(frame))])


def text_table(text: Text, sample: list[str]) -> Named | None:
    filled = [line.strip() for line in sample if line.strip()]
    if any(re.match(r'\{\s*"', line) for line in filled[:2]):
        return _json_lines(text, sample)
    if filled and re.fullmatch(r'\[\s*(\{\s*".*|\{?)|\{', filled[0]):
        raise InputError("this is one JSON document. Save it as JSON Lines, with an object a line.")
    if 2 * pl.Series(filled, dtype=pl.String).str.contains(_LOG_LINE).sum() >= max(len(filled), 1):
        return _access_log(text)
    return None


def _filled_blocks(text: Text, skipped: dict[str, int]) -> Iterator[pl.DataFrame]:
    for block in text.blocks():
        filled = block.filter(pl.col("text").str.contains(r"\S"))
        skipped["blank"] = skipped.get("blank", 0) + block.height - filled.height
        if filled.height:
            yield filled


def _require(block: pl.DataFrame, valid: pl.Series, complaint: str) -> None:
    for line, text in block.filter(~valid).head(1).iter_rows():
        raise InputError(f"line {line} {complaint}: {shown(text)}. Is the file truncated?")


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

    def read(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        for block in _filled_blocks(text, skipped):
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
            yield _numbered(frame.fill_null(""), block["line"])

    skipped: dict[str, int] = {}
    keys = [key for row in enumerate(sample, 1) if row[1].strip() for key in keys_of(*row)]
    return Named("JSON Lines", list(dict.fromkeys(keys)), read, skipped)


def _access_log(text: Text) -> Named:
    def read(wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
        for block in _filled_blocks(text, skipped):
            frame = block["text"].str.extract_groups(_LOG_LINE).struct.unnest()
            _require(block, frame["host"].is_not_null(), "is not in the common log format")
            request = pl.col("request").str.replace(r"\s+HTTP/[\d.]+$", "").str.splitn(" ", 2)
            frame = frame.with_columns(method=request.struct[0], url=request.struct[1])
            frame = _numbered(frame.select(wanted), block["line"]).filter(
                frame["url"].is_not_null()
            )
            skipped["no URL"] = skipped.get("no URL", 0) + block.height - frame.height
            yield frame

    skipped: dict[str, int] = {}
    return Named("access log", _LOG_HEADINGS, read, skipped)


def sheet_as_text(content: bytes, sheet: str | int | None, option: str) -> Text:
    """As tab-separated text, so that titles and blank rows are treated as in any table."""
    import fastexcel

    try:
        book = fastexcel.read_excel(content)
        names = book.sheet_names
        if sheet is not None:
            numbered = dict(enumerate(names, start=1))
            if sheet not in (*names, *numbered):
                raise unknown("sheet", sheet, names)
            names = [numbered[sheet] if isinstance(sheet, int) else sheet]
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            for name in names
        }
        filled = [name for name in names if sheets[name].height]
        if len(filled) > 1:
            raise InputError(
                f"the sheets {shown(filled)} have rows. Choose one: --set {option}.sheet=1"
            )
        if not filled:
            raise InputError("the file has no rows.")
        frame = sheets[filled[0]].to_polars()
    except fastexcel.FastExcelError as error:
        raise InputError(f"the workbook is truncated or damaged ({shown(str(error))}).") from None
    return Text(frame.write_csv(include_header=False, separator="\t").encode(), "utf-8", False)
