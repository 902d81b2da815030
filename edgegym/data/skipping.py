"""Lines that are left out: those that are no data, and stray rows, of which a few may be."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from edgegym.common.errors import InputError
from edgegym.data.choices import Choices

MISSING = ("", "-", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n")
_SHARE = 0.1
_SHARE_OF_FEW = 0.2
_FEW = 10
_LINES_NAMED = 5


def is_missing(column: pl.Series) -> pl.Series:
    """Return where a column of numbers or times holds a sign for no value."""
    if column.dtype != pl.String or (column.str.len_bytes() > max(map(len, MISSING))).all():
        return column.is_null()
    return column.str.to_lowercase().is_in(MISSING).fill_null(True)


@dataclass
class Tally:
    """The lines of one file that are skipped, by cause."""

    counts: Counter[str] = field(default_factory=Counter)
    stray_lines: dict[str, list[int]] = field(default_factory=dict)  # the first few
    complaints: dict[str, str] = field(default_factory=dict)  # about the first

    def skip(self, cause: str, count: int) -> None:
        """Count lines that are no data, such as titles. There may be any number."""
        if count:
            self.counts[cause] += count

    def skip_strays(self, cause: str, lines: pl.Series, complaint: str) -> None:
        """Count rows that are faulty. The complaint names the first of them."""
        self.skip(cause, len(lines))
        self.complaints.setdefault(cause, complaint)
        named = [*self.stray_lines.get(cause, []), *lines.head(_LINES_NAMED)]
        self.stray_lines[cause] = named[:_LINES_NAMED]

    def require_few_strays(self, kept: int, choices: Choices) -> None:
        """Few are a tenth of the rows, or up to ten rows if that is at most a fifth."""
        strays = sum(self.counts[cause] for cause in self.complaints)
        rows = kept + strays
        most = int(max(_SHARE * rows, min(_FEW, _SHARE_OF_FEW * rows)))
        if strays <= most or (kept and choices.skips_all_strays):
            return
        complaint = self.complaints[max(self.complaints, key=self.counts.__getitem__)]
        if not kept:
            raise InputError(f"{complaint} No row can be used.")
        raise InputError(
            f"{complaint} Stray rows are {strays:,} of {rows:,}, and at most {most:,} would be "
            "skipped. If the columns are right and the rest is enough, add "
            + choices.typed({"strays": "skip"})
        )

    @property
    def notes(self) -> list[str]:
        notes = []
        for cause, count in self.counts.items():
            lines = [str(line) for line in self.stray_lines.get(cause, [])]
            more = ", ..." if count > len(lines) else ""
            where = f" ({', '.join(lines)}{more})" if lines else ""
            notes.append(f"skipped {count:,} {cause} line(s){where}")
        return notes
