"""Finding out how a text table is laid out: its delimiter, its header, and its columns by name."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass

from edgegym.common.errors import InputError, shown, unknown
from edgegym.data.choices import Choices
from edgegym.data.kinds import Kind

Row = tuple[int, list[str]]  # its line and its fields

_WHOLE_LINE = "\x1f"
BLANKS = " "
# Blanks come last because titles and headings contain them too.
_DELIMITERS = ("::", "\t", ";", ",", "|", _WHOLE_LINE, BLANKS)
_MAX_TITLE_ROWS = 30
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    first_line: int  # of the data
    header: list[str] | None
    columns: dict[str, int]  # role to index from 0
    name: str | None = None  # of a well-known layout
    assumed: bool = False  # for want of a better reading, and not on evidence
    mark: str | None = None  # a line that is no row
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Body:
    """The first rows of a table without a header that we know, below any title."""

    delimiter: str
    width: int
    rows: list[Row]


class DoubtError(InputError):
    """Several columns could play one role."""


def split_rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Yield each row with its line number."""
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


def layout_by_header(sample: list[str], kind: Kind, choices: Choices) -> Layout | None:
    """Return the layout that a header among a file's first lines gives, if there is one."""
    numbered = [role for role, choice in choices.columns.items() if isinstance(choice, int)]
    for delimiter in _DELIMITERS:
        rows = _filled_rows(sample, delimiter)
        headers: list[Layout] = []
        for position, (line, fields) in enumerate(rows[:_MAX_TITLE_ROWS]):
            if not _could_be_header(rows, position, delimiter, kind.is_met_by(numbered)):
                continue
            with suppress(InputError) if headers else nullcontext():  # below one, it is only data
                columns = _match_headings(fields, kind, choices)
                # One familiar word among others, as in "scary movie", does not make a header.
                has_numbers = any(map(_is_number, rows[min(position + 1, len(rows) - 1)][1]))
                if columns and (
                    delimiter != BLANKS or len(columns) > 1 or choices.columns or has_numbers
                ):
                    headers.append(Layout(delimiter, _width(fields), line + 1, fields, columns))
        if headers:  # a title such as "File,access.log" has a familiar word too, but fewer
            return max(headers, key=lambda header: len(header.columns))
    return None


def layout_by_headings(headings: list[str], kind: Kind, choices: Choices) -> Layout | None:
    """Return the layout of a format that names its columns, if the names or the user tell it."""
    for choice in choices.columns.values():
        if isinstance(choice, str) and key_of(choice) not in map(key_of, headings):
            raise unknown("column", choice, [text[:40] for text in headings[:30]])
    columns = _match_headings(headings, kind, choices) or _numbered(choices, len(headings))
    return Layout(",", len(headings), 1, headings, columns) if kind.is_met_by(columns) else None


def body_of(sample: list[str]) -> Body:
    """Split a file's first lines at their commonest delimiter."""
    if not _filled_rows(sample, _WHOLE_LINE):
        raise InputError("the file has no rows.")
    delimiter = _commonest_delimiter(sample)
    rows = _filled_rows(sample, delimiter, unmarked=False)
    width = Counter(_width(fields) for _, fields in rows).most_common(1)[0][0]
    while rows[1:] and (_width(rows[0][1]) == 1 < width or is_comment(rows[0][1])):  # a title
        rows = rows[1:]
    return Body(delimiter, width, rows)


def layout_by_numbers(body: Body, choices: Choices) -> Layout:
    """Return the layout with the user's columns. Without any, every column may show a header."""
    for choice in choices.columns.values():
        if isinstance(choice, str):
            raise unknown("column", choice, [text[:40] for text in body.rows[0][1][:30]])
    columns = _numbered(choices, body.width)
    words = _rows_of_words(body.rows, columns.values() or range(body.width))
    header = body.rows[words - 1][1] if words else None
    if header is not None and len(header) < body.width:  # a title
        header = None
    return Layout(body.delimiter, body.width, body.rows[words][0], header, columns)


def doubt(role: str, found: list[int], headings: list[str], choices: Choices) -> DoubtError:
    names = " and ".join(shown(headings[index]) for index in found)
    options = " or ".join(choices.typed({role: index + 1}) for index in found)
    return DoubtError(f"the columns {names} could each be the {role}. Choose one: {options}")


def _filled_rows(sample: list[str], delimiter: str, unmarked: bool = True) -> list[Row]:
    rows = split_rows(sample, delimiter, strict=False)
    if delimiter == BLANKS and unmarked:  # a header may be written as a comment
        rows = ((line, f[1:] if f[1:] and f[0] == "#" else f) for line, f in rows)
    return [(line, [f.strip() for f in fields]) for line, fields in rows if "".join(fields).strip()]


def _width(fields: list[str]) -> int:
    """Count the fields, but not the empty ones that spreadsheets leave at the end."""
    return max(index for index, text in enumerate(fields) if text) + 1


def is_comment(fields: list[str]) -> bool:
    return fields[0] == "#" or fields[0].startswith("# ")


def key_of(heading: str) -> str:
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


def _match_headings(fields: list[str], kind: Kind, choices: Choices) -> dict[str, int] | None:
    """Return the column of each role if this row is the header, and else None."""
    chosen = choices.columns
    keys = [key_of(text) for text in fields]
    matches: dict[str, list[int]] = {}
    for role, usual in kind.headings.items():
        choice = chosen.get(role)
        if isinstance(choice, str):
            matches[role] = [i for i, key in enumerate(keys) if key == key_of(choice)]
            if not matches[role]:
                return None
        elif role not in choices.absent and any(key in usual for key in keys):
            matches[role] = [i for i, key in enumerate(keys) if key in usual]
    if not matches or not kind.is_met_by([*matches, *chosen]):
        return None
    columns = _numbered(choices, len(fields))
    # A column that the user gave to one role is not guessed for another.
    taken = {*columns.values()}.union(*(matches.get(r, []) for r in chosen if r not in columns))
    for role in [role for role in matches if role not in columns]:
        found = [i for i in matches[role] if role in chosen or i not in taken]
        if role == "time" and len(found) == 2 and [keys[i] for i in found].count("date") == 1:
            columns["date"] = keys.index("date")  # their values must bear this out
            found.remove(columns["date"])
        if len(found) > 1:
            raise doubt(role, found, fields, choices)
        if found:
            columns[role] = found[0]
    return columns if kind.is_met_by(columns) else None


def _numbered(choices: Choices, width: int) -> dict[str, int]:
    columns = {role: n - 1 for role, n in choices.columns.items() if isinstance(n, int)}
    for role, index in columns.items():
        if not 0 <= index < width:
            raise InputError(
                f"{choices.option}.{role} is {index + 1}, but the columns are 1 to {width}."
            )
    return columns


def _commonest_delimiter(sample: list[str]) -> str:
    for delimiter in _DELIMITERS:
        rows = _filled_rows(sample, delimiter)
        if sum(len(fields) > 1 for _, fields in rows) > len(rows) / 2:
            return delimiter
    return _WHOLE_LINE


def _rows_of_words(rows: list[Row], columns: Iterable[int]) -> int:
    """Count the rows at the top that have words in a column that has only numbers below them."""
    counts = {}
    for index in columns:
        cells = {row: fields[index] for row, (_, fields) in enumerate(rows) if index < len(fields)}
        first = next((row for row, text in cells.items() if _begins_as_number(text)), len(rows))
        below = [text for row, text in cells.items() if row >= first]
        is_numeric = set(below) - {"*"} and all(map(_begins_as_number, below))
        if is_numeric and len(cells) - len(below) < 4:
            counts[index] = first
    words = max(counts.values(), default=0)
    # One odd value among numbers does not make a header.
    while words and 2 * sum(count < words for count in counts.values()) > len(counts):
        words -= 1
    return words


def _begins_as_number(text: str) -> bool:
    """A number with a typing error is still no heading, nor is the star of a LIRS trace."""
    return bool(re.match(r"[-+]?\d|\*$", text))
