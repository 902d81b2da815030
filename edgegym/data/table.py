"""The one way in for users' tables: the wanted columns, as text, with the line of each row."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from edgegym.common.errors import InputError, reading, shown, unknown
from edgegym.common.storage import PathLike
from edgegym.data.compacting import compact, joined
from edgegym.data.delimited import read_rows
from edgegym.data.formats import MAX_ROWS, Named, binary_table, sheet_as_text, text_table
from edgegym.data.layout import Columns, Layout, Schema, find_layout, layout_of_headings
from edgegym.data.text import Text, decoded
from edgegym.data.unpacking import is_workbook, read_unpacked

_SAMPLE_LINES, _LONGEST = 200, 100_000


@dataclass(frozen=True)
class Table:
    path: PathLike
    format: str
    layout: Layout
    frame: pl.DataFrame  # "line", and each role found: text, or as `compact` leaves it
    skipped: dict[str, int]  # rows, by cause
    remarks: list[str]  # what else was guessed

    def require(self, valid: pl.Series, role: str, complaint: str) -> None:
        """Stop at the first row that is not valid, naming its line and value."""
        if not (valid := valid.fill_null(False)).all():
            faulty = self.frame.filter(~valid)
            line, value = faulty["line"][0], str(faulty[role][0])
            raise InputError(f"{self.path}, line {line}: {role} {shown(value)} {complaint}")

    @property
    def columns(self) -> dict[str, str]:
        """By role: the heading, or else the column's number."""
        header, columns = self.layout.header, self.layout.columns
        return {role: header[i] if header else f"column {i + 1}" for role, i in columns.items()}

    @property
    def notes(self) -> list[str]:
        name = shown if self.layout.header else str
        roles = ", ".join(f"{role} from {name(column)}" for role, column in self.columns.items())
        skipped = [f"skipped {count:,} {cause} line(s)" for cause, count in self.skipped.items()]
        parts = [f"{self.frame.height:,} rows, {roles}", *skipped, *self.remarks]
        return [f"{Path(self.path).name}: {'; '.join(parts)}"]


@dataclass(frozen=True)
class Source:
    """An opened file, whose layout can be tried against several kinds of table."""

    path: PathLike
    format: str
    text: Text | None
    sample: list[str]
    named: Named | None

    def layout(self, schema: Schema, chosen: Columns, option: str) -> Layout:
        chosen = {role: choice for role, choice in chosen.items() if role != "sheet"}
        for role in chosen:
            if role not in schema.headings:
                raise unknown(f"key of {option}", role, [*schema.headings, "sheet"])
        absent = {role: () for role, choice in chosen.items() if choice == 0}
        schema = replace(schema, headings={**schema.headings, **absent})
        chosen = {role: choice for role, choice in chosen.items() if role not in absent}
        with reading(self.path):
            if self.named is not None:
                return layout_of_headings(self.named.headings, schema, chosen, option)
            layout = find_layout(self.sample, schema, chosen, option)
        return replace(layout, columns={r: i for r, i in layout.columns.items() if r not in absent})

    def table(self, layout: Layout) -> Table:
        guessed = self.text is not None and self.text.guessed
        remarks = [f"not Unicode; read as {self.text.encoding}"] if self.text and guessed else []
        with reading(self.path):
            frame, skipped = self._named_rows(layout) if self.named else self._text_rows(layout)
            if not frame.height:
                raise InputError("the file has a header but no rows.")
        skipped = {cause: count for cause, count in skipped.items() if count}
        if "title" in skipped:
            remarks.append(f"the title begins {shown(self._above(layout)[0].strip())}")
        if layout.header is None:
            remarks.append(
                f"no header: the first row is {shown(self.sample[layout.first_line - 1].strip())}"
            )
        return Table(self.path, self.format, layout, frame, skipped, remarks)

    def _named_rows(self, layout: Layout) -> tuple[pl.DataFrame, dict[str, int]]:
        assert self.named is not None
        indices, ids = sorted(set(layout.columns.values())), pl.Categories.random()
        blocks = self.named.read([self.named.headings[index] for index in indices])
        roles = {
            r: pl.col(str(indices.index(i))).str.strip_chars() for r, i in layout.columns.items()
        }
        return joined([compact(b.select("line", **roles), ids) for b in blocks]), self.named.skipped

    def _text_rows(self, layout: Layout) -> tuple[pl.DataFrame, dict[str, int]]:
        assert self.text is not None
        header, ids, repeats = layout.header, pl.Categories.random(), set[int]()

        def keep(block: pl.DataFrame) -> pl.DataFrame:
            if header is not None:
                same = pl.all_horizontal(pl.col(r) == header[i] for r, i in layout.columns.items())
                words = block.filter(pl.all_horizontal(pl.col(*layout.columns).is_in(header)))
                for line in words.filter(~same)["line"].head(int(len(layout.columns) > 1)):
                    raise InputError(f"line {line} repeats the header in another order.")
                if lines := words.filter(same)["line"].to_list():
                    repeats.update(lines)
                    block = block.filter(~same)
            return compact(block, ids)

        blocks, blank = read_rows(self.text, layout, keep)
        titles = len(self._above(layout)) - (header is not None)
        return joined(blocks), {"title": titles, "blank": blank, "repeated header": len(repeats)}

    def _above(self, layout: Layout) -> list[str]:
        return [line for line in self.sample[: layout.first_line - 1] if line.strip(" \t\n,;")]


def open_source(path: PathLike, chosen: Columns, option: str) -> Source:
    if not isinstance(chosen, Mapping) or not all(
        isinstance(c, str | int) for c in chosen.values()
    ):
        raise InputError(f"{option} is {shown(chosen)}, but must give roles a heading or a number.")
    content = read_unpacked(path)
    with reading(path):
        workbook = is_workbook(content)
        if "sheet" in chosen and not workbook:
            raise InputError(f"{option}.sheet is given, but this is no xlsx workbook.")
        text = sheet_as_text(content, chosen.get("sheet"), option) if workbook else None
        if not workbook and (named := binary_table(content, Path(path).name)):
            return Source(path, named.format, None, [], named)
    text = text or decoded(content, path)
    with reading(path):
        if max(text.content.count(b"\n"), text.content.count(b"\r")) > MAX_ROWS:
            raise InputError(f"the file has over {MAX_ROWS:,} lines, the limit.")
        stream = text.lines()
        sample = list(itertools.islice(iter(lambda: stream.readline(_LONGEST), ""), _SAMPLE_LINES))
        if any(len(line) == _LONGEST for line in sample):
            raise InputError(f"a line has {_LONGEST:,} characters or more. Is this a table?")
        named = None if workbook else text_table(text, sample)
    return Source(
        path, "xlsx" if workbook else named.format if named else "text", text, sample, named
    )


def read_table(path: PathLike, schema: Schema, chosen: Columns, option: str) -> Table:
    source = open_source(path, chosen, option)
    return source.table(source.layout(schema, chosen, option))
