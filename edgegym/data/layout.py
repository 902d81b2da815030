"""Finding out how a text table is laid out: delimiter, header, and which column is which."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from edgegym.common.errors import InputError, shown, unknown

# The user's word on which column plays a role: its heading, or its number from 1. 0 is none.
Columns = Mapping[str, str | int]
Row = tuple[int, list[str]]

_WHOLE_LINE, BLANKS = "\x1f", " "
# Blanks come last because titles and headings contain them too.
_DELIMITERS = ("::", "\t", ";", ",", "|", _WHOLE_LINE, BLANKS)
_MAX_TITLE_ROWS = 30
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Schema:
    """What a kind of table holds."""

    headings: Mapping[str, Iterable[str]]  # by role: lower case, letters and digits only
    required: tuple[tuple[str, ...], ...]  # one of these sets of roles must be complete
    example: str  # a value of the columns option, for messages
    # Column numbers of well-known files without a header, by (delimiter or None, width).
    headless: Mapping[tuple[str | None, int], Columns] = field(default_factory=dict)

    def is_met_by(self, roles: Iterable[str]) -> bool:
        return any(set(needed) <= set(roles) for needed in self.required)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    first_line: int  # of the data
    header: list[str] | None
    columns: dict[str, int]  # role to index from 0
    by_headings: bool = True  # and not by position


def split_rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Each row with its line number."""
    if delimiter in ("::", BLANKS):
        separator = None if delimiter == BLANKS else delimiter
        yield from enumerate((line.rstrip("\n").split(separator) for line in lines), start=1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Is a quotation mark left open?") from None


def find_layout(sample: list[str], schema: Schema, chosen: Columns, option: str) -> Layout:
    """Read the layout off a file's first lines. `option` is the setting that holds `chosen`."""
    splits = {delimiter: _filled_rows(sample, delimiter) for delimiter in _DELIMITERS}
    if not splits[_WHOLE_LINE]:
        raise InputError("the file has no rows.")
    numbered = [role for role, choice in chosen.items() if isinstance(choice, int)]
    for delimiter, rows in splits.items():
        headers: list[Layout] = []
        for position, (line, fields) in enumerate(rows[:_MAX_TITLE_ROWS]):
            if fields[0] == "#" and delimiter == BLANKS and fields[1:]:
                rows[position] = (line, fields := fields[1:])
            if not _could_be_header(rows, position, delimiter, schema.is_met_by(numbered)):
                continue
            with suppress(*[InputError] * bool(headers)):  # below a header, that is only data
                columns = _match_headings(fields, schema, chosen, option)
                # One familiar word among others, as in "scary movie", does not make a header.
                has_numbers = any(map(_is_number, rows[min(position + 1, len(rows) - 1)][1]))
                if columns and (delimiter != BLANKS or len(columns) > 1 or chosen or has_numbers):
                    headers.append(Layout(delimiter, _width(fields), line + 1, fields, columns))
        if headers:  # a title such as "File,access.log" has a familiar word too, but fewer
            return max(headers, key=lambda header: len(header.columns))
    delimiter = _commonest_delimiter(splits)
    return _layout_by_numbers(splits[delimiter], delimiter, schema, chosen, option)


def layout_of_headings(headings: list[str], schema: Schema, chosen: Columns, option: str) -> Layout:
    """Of a format that names its columns."""
    for choice in chosen.values():
        if isinstance(choice, str) and _key(choice) not in map(_key, headings):
            raise unknown("column", choice, [text[:40] for text in headings[:30]])
    columns = _match_headings(headings, schema, chosen, option) or _numbered(
        chosen, len(headings), option
    )
    if len(headings) == 1 and not columns:
        columns = _numbered(schema.headless.get((None, 1), {}), 1, option)
    if not schema.is_met_by(columns):
        raise unsettled(schema, option, f"the columns are {shown(headings)}")
    return Layout(",", len(headings), 1, headings, columns)


def unsettled(schema: Schema, option: str, found: str) -> InputError:
    wanted = ", or ".join(" and ".join(roles) for roles in schema.required)
    example = " ".join(f"--set {option}.{part}" for part in schema.example.split())
    return InputError(
        f"cannot tell which column is {wanted}: {found}. Give headings or numbers, as in {example}"
    )


def _filled_rows(sample: list[str], delimiter: str) -> list[Row]:
    rows = split_rows(sample, delimiter, strict=False)
    return [(line, [f.strip() for f in fields]) for line, fields in rows if "".join(fields).strip()]


def _width(fields: list[str]) -> int:
    """Number of fields, without the empty ones that spreadsheets leave at the end."""
    return max(index for index, text in enumerate(fields) if text) + 1


def is_comment(fields: list[str]) -> bool:
    return fields[0] == "#" or fields[0].startswith("# ")


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _could_be_header(rows: list[Row], position: int, delimiter: str, numbered: bool) -> bool:
    fields = rows[position][1]
    if numbered:  # then any row with a familiar word would match, so only the first may, if wordy
        above = [_width(other) for _, other in rows[:position]]
        if any(map(_is_number, fields)) or max(above, default=0) >= _width(fields):
            return False
    below = [len(other) for _, other in rows[position + 1 : position + 6]]
    if delimiter == _WHOLE_LINE:
        # Further down a bare list, an id such as "video" is data.
        return position < 3 and not re.search(r"::|[\t;,|]", fields[0])
    return len(fields) > 1 and (not below or max(below) >= _width(fields))


def _match_headings(
    fields: list[str], schema: Schema, chosen: Columns, option: str
) -> dict[str, int] | None:
    """The column of each role if this row is the header, else None."""
    matches: dict[str, list[int]] = {}
    for role, usual in schema.headings.items():
        choice = chosen.get(role)
        if isinstance(choice, str):
            matches[role] = [i for i, text in enumerate(fields) if _key(text) == _key(choice)]
            if not matches[role]:
                return None
        elif found := [i for i, text in enumerate(fields) if _key(text) in usual]:
            matches[role] = found
    if not matches or not schema.is_met_by([*matches, *chosen]):
        return None
    columns = _numbered(chosen, len(fields), option)
    # A column that the user gave to one role is not guessed for another.
    taken = {*columns.values()}.union(*(matches.get(r, []) for r in chosen if r not in columns))
    for role in [role for role in matches if role not in columns]:
        found = [i for i in matches[role] if role in chosen or i not in taken]
        if len(found) > 1:
            names = " and ".join(shown(fields[i]) for i in found)
            raise InputError(
                f"the columns {names} could each be the {role}. "
                f"Choose one, as in --set {option}.{role}={found[0] + 1}"
            )
        if found:
            columns[role] = found[0]
    return columns if schema.is_met_by(columns) else None


def _numbered(chosen: Columns, width: int, option: str) -> dict[str, int]:
    columns = {role: number - 1 for role, number in chosen.items() if isinstance(number, int)}
    for role, index in columns.items():
        if not 0 <= index < width:
            raise InputError(f"{option}.{role} is {index + 1}, but the columns are 1 to {width}.")
    return columns


def _commonest_delimiter(splits: dict[str, list[Row]]) -> str:
    for delimiter, rows in splits.items():
        if sum(len(fields) > 1 for _, fields in rows) > len(rows) / 2:
            return delimiter
    return _WHOLE_LINE


def _layout_by_numbers(
    rows: list[Row], delimiter: str, schema: Schema, chosen: Columns, option: str
) -> Layout:
    """The layout of a file without a header that we recognise."""
    width = Counter(_width(fields) for _, fields in rows).most_common(1)[0][0]
    while rows[1:] and (_width(rows[0][1]) == 1 < width or is_comment(rows[0][1])):  # a title
        rows = rows[1:]
    line, first = rows[0]
    usual = schema.headless.get((delimiter, width)) or schema.headless.get((None, width), {})
    for choice in chosen.values():
        if isinstance(choice, str):
            raise unknown("column", choice, [text[:40] for text in first[:30]])
    columns = _numbered(chosen if schema.is_met_by(chosen) else {**usual, **chosen}, width, option)
    if not schema.is_met_by(columns):
        raise unsettled(schema, option, f"line {line} reads {shown(first)}")
    words = _rows_of_words(rows, columns.values())
    header = rows[words - 1][1] if words else None
    return Layout(delimiter, width, rows[words][0], header, columns, by_headings=False)


def _rows_of_words(rows: list[Row], columns: Iterable[int]) -> int:
    """How many rows at the top have words in a column that has only numbers below them."""
    counts = [0]
    for index in columns:
        # A number with a typing error is still no heading.
        numeric = [bool(re.match(r"[-+]?\d", f[index])) for _, f in rows if index < len(f)]
        if True in numeric[:4] and all(numeric[numeric.index(True) :]):
            counts.append(numeric.index(True))
    return max(counts)
