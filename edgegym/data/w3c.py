"""The W3C extended log format of IIS and CloudFront, where `#Fields:` lines name the columns."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from edgegym.common.errors import InputError
from edgegym.data.formats import Named, filled_blocks, numbered
from edgegym.data.lines import skip_malformed, with_last
from edgegym.data.skipping import Tally
from edgegym.data.text import Text

_FIELDS = r"#Fields:[ \t]*([^\r\n]*)"
_PATHS = ("cs-uri-stem", "cs-uri-path")
_WHOLE_URLS = ("cs-uri", "c-uri", "cs-url", "url")
_USUAL = {"user": ("c-ip", "c-dns"), "size": ("sc-bytes", "bytes"), "time": ("time",)}
_COMPLAINT = "does not have the fields that the #Fields line above it names"


def fits(_: Text, sample: list[str]) -> bool:
    """Look for a `#Fields:` line. With commas in it, the file is a table of another program."""
    return any(re.match(_FIELDS, line) and "," not in line for line in sample)


def named(text: Text) -> Named:
    """Return a table with the columns of all `#Fields:` lines, and `url`: the path and query."""
    sections = [_names(fields) for fields in _field_lines(text)]
    if not sections:
        raise InputError("no line begins with '#Fields:', so this is no W3C log.")
    headings = list(dict.fromkeys(name for names in sections for name in names))
    roles = {}
    if set(headings) & {*_PATHS, *_WHOLE_URLS}:
        headings = list(dict.fromkeys([*headings, "url"]))
        roles["item"] = "url"
    for role, usual in _USUAL.items():
        for name in [name for name in usual if name in headings][:1]:
            roles[role] = name
    lacks_dates = any("time" in names and "date" not in names for names in sections)
    if lacks_dates and "date" not in headings:
        headings.append("date")

    def read(wanted: Sequence[str], tally: Tally | None) -> Iterator[pl.DataFrame]:
        dated = lacks_dates and "date" in wanted
        needed = [*wanted, "time"] if dated else wanted
        blocks = _blocks(text, list(dict.fromkeys(needed)), tally)
        if dated:
            blocks = iter([_with_dates(pl.concat(blocks) if tally else next(blocks))])
        for rows in blocks:
            yield numbered(rows.select(wanted).fill_null(""), rows["#line"])

    return Named("W3C log", headings, read, roles)


def _field_lines(text: Text) -> list[str]:
    is_wide = text.encoding.startswith(("utf-16", "utf-32"))
    content = text.content.decode(text.encoding).encode() if is_wide else text.content
    found = dict.fromkeys(re.findall(_FIELDS.encode(), content))
    return [fields.decode("utf-8" if is_wide else text.encoding) for fields in found]


def _names(fields: str) -> list[str]:
    return fields.lower().split()


def _blocks(text: Text, wanted: list[str], tally: Tally | None) -> Iterator[pl.DataFrame]:
    """Yield the wanted columns, with each row's `#line`, and the `#date` of the log above it."""
    counted = tally or Tally()
    above: dict[str, str | None] = {"fields": None, "#date": None}
    for block, is_last in with_last(filled_blocks(text, tally)):
        is_directive = pl.col("text").str.starts_with("#")
        directive = pl.when(is_directive).then("text")
        for name, pattern in (("fields", f"^{_FIELDS}"), ("#date", r"^#Date:\s*(\S+)")):
            latest = directive.str.extract(pattern).forward_fill()
            block = block.with_columns(latest.fill_null(pl.lit(above[name], pl.String)).alias(name))
            above[name] = block[name][-1]
        rows = block.filter(~is_directive)
        counted.skip("directive", block.height - rows.height)
        parts = []
        faults = []
        for section in rows.partition_by("fields") or [rows]:
            names = _names(str(section["fields"].first() or ""))
            section = section.with_columns(values=_values(section["text"], len(names)))
            fitting = section["values"].list.len() == len(names)
            faults.append(section.filter(~fitting))
            columns = [_column(name, names).alias(name) for name in wanted]
            own = pl.col("line").alias("#line"), "#date"
            parts.append(section.filter(fitting).select(*own, *columns))
        malformed = pl.concat(faults).sort("line")
        skip_malformed(malformed, block if is_last else None, _COMPLAINT, counted)
        rows = pl.concat(parts).sort("#line")
        if "url" in wanted:
            counted.skip("no URL", rows["url"].null_count())
            rows = rows.filter(pl.col("url").is_not_null()) if tally else rows
        yield rows


def _values(lines: pl.Series, count: int) -> pl.Series:
    """Split each line at tabs, else at blanks, else at blanks outside quotation marks."""
    line = pl.col(lines.name)
    ways = (
        line.str.split("\t"),
        line.str.split(" "),
        line.str.extract_all(r"\S+"),
        line.str.extract_all(r'"(?:[^"]|"")*"|\S+'),
    )
    values = lines.to_frame().select(ways[0]).to_series()
    for way in ways[1:]:
        fitting = values.list.len() == count
        if not fitting.all():
            values = values.zip_with(fitting, lines.to_frame().select(way).to_series())
    return values


def _column(name: str, names: list[str]) -> pl.Expr:
    """Return a field's values, which are null where the section lacks it or has '-'."""

    def field(*candidates: str) -> pl.Expr:
        for index in [names.index(one) for one in candidates if one in names][:1]:
            value = pl.col("values").list.get(index).str.strip_chars('"')
            return pl.when(~value.is_in(["-", ""])).then(value)
        return pl.lit(None, pl.String)

    if name != "url":
        return field(name)
    query = field("cs-uri-query").str.strip_prefix("?")
    path = field(*_PATHS)
    return pl.coalesce(path + "?" + query, path, field(*_WHOLE_URLS))


def _with_dates(rows: pl.DataFrame) -> pl.DataFrame:
    """A row without a date has that of `#Date:`, and a day more whenever the clock passes 0."""
    days = (pl.col("#date").str.to_date(form, strict=False) for form in ("%Y-%m-%d", "%d-%b-%Y"))
    hour = pl.col("time").str.extract(r"^(\d+):").cast(pl.Int64).forward_fill()
    midnights = (hour.diff() < -12).fill_null(False).cum_sum().over("#date")
    day = pl.coalesce(*days, pl.date(1970, 1, 1)) + pl.duration(days=midnights)
    return rows.with_columns(pl.col("date").fill_null(day.cast(pl.String)))
