"""The wanted columns of a table of delimited text, with the line of each row."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import polars as pl

from edgegym.common.errors import InputError, shown
from edgegym.data.layout import BLANKS, Layout, Row, is_comment, split_rows
from edgegym.data.text import Text

_CHUNK_ROWS = 100_000
Keep = Callable[[pl.DataFrame], pl.DataFrame]


def read_rows(text: Text, layout: Layout, keep: Keep) -> tuple[list[pl.DataFrame], int]:
    """Return blocks of rows as `keep` leaves them, and the number of blank rows among them."""
    blocks = []
    blank = 0
    for block in text.blocks():
        below = block.filter(pl.col("line") >= layout.first_line)
        plain = _plain_rows(below, layout)
        if plain is None:
            return _any_rows(text, layout, keep)
        blocks.append(keep(plain))
        blank += below.height - plain.height
    return blocks, blank


def _plain_rows(block: pl.DataFrame, layout: Layout) -> pl.DataFrame | None:
    """Split all rows at once. Return None if one is faulty, or needs a parser for its quotes."""
    delimiter = layout.delimiter
    text = pl.col("text")
    width = _width(layout)
    mark = "".join(f"\\x{ord(character):02x}" for character in delimiter)
    if delimiter not in ("::", BLANKS) and block["text"].str.contains('"', literal=True).any():
        field = rf'(?: *"[^"{mark}]*"|[^"{mark}]*)'
        if not block["text"].str.contains(rf"^{field}(?:{mark}{field})*$").all():
            return None
        block = block.with_columns(text.str.replace_all('"', "", literal=True))
    block = block.filter(~text.str.contains(rf"^(?:\s|{mark})*$"))
    if block["text"].str.contains(rf"^\s*#(?: |$|{mark})").any() or any(
        _is_total(re.split(mark, last.strip())[0]) for last in block["text"].tail(1)
    ):
        return None
    fields = text.str.extract_all(r"\S+") if delimiter == BLANKS else text.str.split(delimiter)
    block = block.select("line", fields)
    lengths = block["text"].list.len()
    surplus = (
        block.filter(lengths > width)["text"].list.slice(width).list.join("").str.strip_chars()
    )
    if (lengths < width).any() or (surplus != "").any():
        return None
    columns = layout.columns.items()
    return block.select("line", *(text.list.get(i).str.strip_chars().alias(r) for r, i in columns))


def _width(layout: Layout) -> int:
    return max(layout.width, max(layout.columns.values()) + 1)


def _is_total(first_field: str) -> bool:
    return first_field.strip(" :").casefold() in ("total", "grand total", "sum")


def _any_rows(text: Text, layout: Layout, keep: Keep) -> tuple[list[pl.DataFrame], int]:
    """Parse a chunk at a time, as Python's strings take far more memory than the table."""
    chunks = []
    blanks = list[int]()
    rows = _checked(split_rows(text.lines(), layout.delimiter), layout, blanks)
    while True:
        chunk = list(itertools.islice(rows, _CHUNK_ROWS))
        columns = [
            pl.Series(role, [fields[index] for _, fields in chunk], pl.String).str.strip_chars()
            for role, index in layout.columns.items()
        ]
        lines = pl.Series("line", [line for line, _ in chunk], pl.UInt32)
        chunks.append(keep(pl.DataFrame([lines, *columns])))
        if not chunk:
            return chunks, len(blanks)


def _checked(rows: Iterable[Row], layout: Layout, blanks: list[int]) -> Iterator[Row]:
    width = _width(layout)
    last: Row = (0, [""])
    for row in rows:
        line, fields = row
        if line < layout.first_line:
            continue
        if not "".join(fields).strip():
            blanks.append(line)
            continue
        if is_comment(fields):
            raise InputError(f"line {line} looks like a comment: {shown(fields)}. Remove it.")
        if len(fields) < width or (len(fields) > width and "".join(fields[width:]).strip()):
            hint = "Is the file truncated?" if len(fields) < width else "Is a value not quoted?"
            raise InputError(
                f"line {line} has {len(fields)} field(s) where the table has {width}: "
                f"{shown(fields)}. {hint}"
            )
        last = row
        yield row
    line, fields = last
    if _is_total(fields[0]):
        raise InputError(f"line {line} looks like a row of totals: {shown(fields)}. Remove it.")
