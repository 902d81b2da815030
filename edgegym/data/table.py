"""Reading the wanted columns of a text table, as text, with the line of each row."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from edgegym.common.errors import InputError, reading, shown, unknown
from edgegym.common.storage import PathLike
from edgegym.data.layout import Columns, Layout, Row, Schema, find_layout, is_comment, split_rows
from edgegym.data.text import read_text

_SAMPLE_LINES = 200
_CHUNK_ROWS = 100_000


@dataclass(frozen=True)
class Table:
    path: PathLike
    frame: pl.DataFrame  # "line", and a text column for each role found
    delimiter: str
    header: list[str] | None
    notes: list[str]  # all that was guessed or skipped

    def require(self, valid: pl.Series, role: str, complaint: str) -> None:
        """Stop at the first row that is not valid, naming its line and value."""
        faulty = self.frame.filter(~valid.fill_null(False))
        if faulty.height:
            line, value = faulty["line"][0], faulty[role][0]
            raise InputError(f"{self.path}, line {line}: {role} {shown(value)} {complaint}")


def read_table(path: PathLike, schema: Schema, chosen: Columns, option: str) -> Table:
    for role in chosen:
        if role not in schema.headings:
            raise unknown(f"key of {option}", role, schema.headings)
    absent = {role: () for role, choice in chosen.items() if choice == 0}
    schema = replace(schema, headings={**schema.headings, **absent})
    chosen = {role: choice for role, choice in chosen.items() if role not in absent}
    text = read_text(path)
    notes = [f"not Unicode; read as {text.encoding}"] if text.guessed else []
    with reading(path):
        sample = list(itertools.islice(text.lines(), _SAMPLE_LINES))
        layout = find_layout(sample, schema, chosen, option)
        rows = split_rows(text.lines(), layout.delimiter)
        frame = _select(_data_rows(rows, layout), layout)

        above = [line for line in sample[: layout.first_line - 1] if line.strip(" \t\n,;")]
        if skipped := len(above) - (layout.header is not None):
            notes.append(f"skipped {skipped} title line(s), from {shown(above[0].strip())}")
        if layout.header is not None:
            headings = {role: layout.header[index] for role, index in layout.columns.items()}
            data = frame.filter(~pl.all_horizontal(pl.col(r) == h for r, h in headings.items()))
            if data.height < frame.height:
                notes.append(f"skipped {frame.height - data.height} repeat(s) of the header")
            frame = data
        if not frame.height:
            raise InputError("the file has a header but no rows.")
    notes.insert(0, _describe(layout, frame.height))
    return Table(
        path, frame, layout.delimiter, layout.header, [f"{Path(path).name}: {'; '.join(notes)}"]
    )


def _data_rows(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    width = max(layout.width, max(layout.columns.values()) + 1)
    last: Row = (0, [""])
    for row in rows:
        line, fields = row
        if line < layout.first_line or not "".join(fields).strip():
            continue
        if is_comment(fields):
            raise InputError(f"line {line} looks like a comment: {shown(fields)}. Remove it.")
        if len(fields) < width or (len(fields) > width and "".join(fields[width:]).strip()):
            hint = "Is the file truncated?" if len(fields) < width else "Is a value not quoted?"
            raise InputError(
                f"line {line} has {len(fields)} field(s) where the table has {width}: "
                f"{shown(fields)}. {hint}"
            )
        yield (last := row)
    if last[1][0].strip(" :").casefold() in ("total", "grand total", "sum"):
        raise InputError(f"line {last[0]} looks like a row of totals: {shown(last[1])}. Remove it.")


def _select(rows: Iterator[Row], layout: Layout) -> pl.DataFrame:
    """A chunk at a time, as Python's strings take far more memory than the table."""
    chunks = []
    while True:
        chunk = list(itertools.islice(rows, _CHUNK_ROWS))
        columns = [
            pl.Series(role, [fields[index] for _, fields in chunk], pl.String).str.strip_chars()
            for role, index in layout.columns.items()
        ]
        lines = pl.Series("line", [line for line, _ in chunk], pl.Int64)
        chunks.append(pl.DataFrame([lines, *columns]))
        if not chunk:
            return pl.concat(chunks)


def _describe(layout: Layout, rows: int) -> str:
    def name(index: int) -> str:
        return shown(layout.header[index]) if layout.header else f"column {index + 1}"

    roles = ", ".join(f"{role} from {name(index)}" for role, index in layout.columns.items())
    return f"{rows:,} rows, {roles}"
