"""A user's table as it was read: the wanted columns, with the line of each row."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import polars as pl

from edgegym.common.errors import InputError, shown
from edgegym.common.storage import PathLike
from edgegym.data.choices import Choices
from edgegym.data.layout import Layout
from edgegym.data.skipping import Tally, is_missing


@dataclass(frozen=True)
class Table:
    path: PathLike
    format: str
    layout: Layout
    choices: Choices
    frame: pl.DataFrame  # "line", and each role found: text, or as `compact` leaves it
    tally: Tally
    remarks: list[str]  # what else was guessed
    time_format: str | None = None  # if the format fixes one

    def require(self, valid: pl.Series, role: str, complaint: str) -> None:
        """Stop at the first row that is not valid, naming its line and value."""
        valid = valid.fill_null(False)
        if not valid.all():
            raise InputError(f"{self.path}, {_about(self.frame.filter(~valid), role, complaint)}")

    def without(self, stray: pl.Series, role: str, cause: str, complaint: str) -> Self:
        """Skip and count stray rows, or stop if the file now has too many."""
        if not stray.any():
            return self
        strays = self.frame.filter(stray)
        first = f"{self.path}, {_about(strays, role, complaint)}"
        self.tally.skip_strays(cause, strays["line"], first)
        self.tally.require_few_strays(self.frame.height - strays.height, self.choices)
        return replace(self, frame=self.frame.filter(~stray))

    def without_missing(self, role: str, cause: str, complaint: str = "is missing.") -> Self:
        """Skip the rows that lack a number or a time, if the table has that column."""
        if role not in self.frame.columns:
            return self
        return self.without(is_missing(self.frame[role]), role, cause, complaint)

    @property
    def columns(self) -> dict[str, str]:
        """The heading of each role's column, or else its number."""
        header = self.layout.header
        columns = self.layout.columns
        return {role: header[i] if header else f"column {i + 1}" for role, i in columns.items()}

    @property
    def notes(self) -> list[str]:
        name = shown if self.layout.header else str
        roles = ", ".join(f"{role} from {name(column)}" for role, column in self.columns.items())
        parts = [f"{self.frame.height:,} rows, {roles}", *self.tally.notes, *self.remarks]
        return [f"{Path(self.path).name}: {'; '.join(parts)}"]


def _about(rows: pl.DataFrame, role: str, complaint: str) -> str:
    value = rows[role][0]
    named = role if value is None else f"{role} {shown(str(value))}"
    return f"line {rows['line'][0]}: {named} {complaint}"
