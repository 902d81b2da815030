"""Logs whose lines have a grammar of their own: access logs, the ONE's events, GeoLife's tracks."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from edgegym.common.errors import InputError, shown
from edgegym.data.formats import Named, filled_blocks, numbered
from edgegym.data.skipping import Tally
from edgegym.data.text import Text

_GAP = r'[\s,;"]+'
_WORD = r'[^\s,;"]+'
_SECONDS = r"[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True)
class Grammar:
    format: str
    row: str  # a regular expression with a group for each column
    headings: list[str]
    complaint: str  # about a line that does not match
    roles: Mapping[str, str] = field(default_factory=dict)
    ignored: Mapping[str, str] = field(default_factory=dict)  # other lines, by what they are
    needed: str | None = None  # a word that tells it from a table with the same columns
    finish: Callable[[pl.DataFrame, Tally], pl.DataFrame] = lambda rows, _: rows

    def fits(self, text: Text, sample: list[str]) -> bool:
        """Return whether at least half of the first lines are this grammar's."""
        lines = pl.Series([line.strip() for line in sample if line.strip()], dtype=pl.String)
        rows = lines.str.contains(self.row)
        known = lines.str.contains("|".join([self.row, *self.ignored.values()]))
        if 2 * int(known.sum()) < max(len(lines), 1):
            return False
        above = max((rows.arg_max() or 0) - 1, 0)
        words = re.split(_GAP, lines[above])
        if self.ignored and not known[above] and len(words) >= 5 and all(map(_is_word, words)):
            return False  # a table with headings, which tell more
        return rows.any() or (self.needed is not None and text.contains(self.needed))

    def named(self, text: Text) -> Named:
        def read(wanted: Sequence[str], tally: Tally | None) -> Iterator[pl.DataFrame]:
            counted = tally or Tally()
            for block, is_last in with_last(filled_blocks(text, tally)):
                rows = block["text"].str.extract_groups(self.row).struct.unnest()
                matched = rows.to_series().is_not_null()
                others = block.filter(~matched)
                for cause, pattern in self.ignored.items():
                    ignored = others["text"].str.contains(pattern)
                    counted.skip(cause, int(ignored.sum()))
                    others = others.filter(~ignored)
                skip_malformed(others, block if is_last else None, self.complaint, counted)
                rows = self.finish(rows.with_columns(block["line"]).filter(matched), counted)
                yield numbered(rows.select(wanted).fill_null(""), rows["line"])

        return Named(self.format, self.headings, read, self.roles)


def _is_word(text: str) -> bool:
    return not text[:1].isdigit()


def with_last(blocks: Iterator[pl.DataFrame]) -> Iterator[tuple[pl.DataFrame, bool]]:
    """Yield each block, and whether it is the last."""
    block = next(blocks, None)
    while block is not None:
        following = next(blocks, None)
        yield block, following is None
        block = following


def skip_malformed(
    lines: pl.DataFrame, last_block: pl.DataFrame | None, complaint: str, tally: Tally
) -> None:
    """Count lines as strays. The last line of a file is none, as the rest may have been lost."""
    if not lines.height:
        return
    line = lines["line"][-1]
    text = lines["text"][-1]
    if last_block is not None and line == last_block["line"][-1]:
        raise InputError(f"line {line} {complaint}: {shown(text)}. Is the file truncated?")
    first = f"line {lines['line'][0]} {complaint}: {shown(lines['text'][0])}."
    tally.skip_strays("malformed", lines["line"], first)


def _with_url(rows: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    request = pl.col("request").str.replace(r"\s+HTTP/[\d.]+$", "").str.splitn(" ", 2)
    rows = rows.with_columns(method=request.struct[0], url=request.struct[1])
    tally.skip("no URL", rows["url"].null_count())
    return rows.drop_nulls("url")


ACCESS_LOG = Grammar(
    format="access log",
    # The common and the combined log format, after any virtual host.
    row=r'^(?:\S+ )??(?<host>\S+) \S+ \S+ \[(?<time>[^\]]+)\] "(?<request>.*?)" '
    r"(?<status>\d{3}) (?<bytes>\d+|-)(?:\s|$)",
    headings=["host", "time", "method", "url", "status", "bytes"],
    complaint="is not in the common log format",
    finish=_with_url,
)

ONE_EVENTS = Grammar(
    format="ONE events",
    row=rf"^(?:{_GAP})?(?<time>{_SECONDS}){_GAP}(?<event>(?i:CONN)){_GAP}(?<first>{_WORD}){_GAP}"
    rf"(?<second>{_WORD}){_GAP}(?<state>(?i:up|down))(?:{_GAP}(?<interface>{_WORD}))?(?:{_GAP})?$",
    headings=["time", "event", "first", "second", "state", "interface"],
    complaint="is no event of the ONE simulator",
    roles={role: role for role in ("time", "first", "second", "state", "interface")},
    ignored={
        "message": rf"^(?:{_GAP})?{_SECONDS}{_GAP}(?:C|S|DE|A|DR|R){_GAP}\S",
        "comment": r"^\s*#",
    },
    needed="CONN",
)

_DEGREES = r"\s*(?:[-+]?\d+(?:\.\d+)?)?\s*"
GEOLIFE = Grammar(
    format="GeoLife",
    row=rf"^(?<latitude>{_DEGREES}),(?<longitude>{_DEGREES}),(?<code>\s*[01]\s*),"
    r"(?<altitude>[^,]*),(?<days>\s*\d+(?:\.\d+)?\s*),(?<date>[^,]+),(?<time>\s*\d+:\d\d:\d\d)[\s,]*$",
    headings=["latitude", "longitude", "code", "altitude", "days", "date", "time"],
    complaint="is no point of a GeoLife track",
    roles={role: role for role in ("latitude", "longitude", "date", "time")},
    # Six lines open each track, and tracks may have been joined.
    ignored={"title": r"^\s*(?:\p{L}[^,]*|\d+)[\s,]*$|^0,\d+,\d+,"},
)
