"""Tables of text in each language that we write. Users' names stay text in all of them."""

import html
import re

from edgegym.benchmark.statistics import Interval

Table = list[list[str]]  # the headings, then the rows
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def percent(share: float, interval: Interval | None = None, decimals: int = 2) -> str:
    if interval is None:
        return f"{share:.{decimals}%}"
    low, high = (f"{100 * end:.{decimals}f}" for end in interval)
    return f"{share:.{decimals}%} ({low} to {high})"


def duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 0.1 else f"{1000 * seconds:.1f} ms"


def markdown_text(words: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&~$#]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(words.split()))


def as_markdown(table: Table) -> str:
    headings, *rows = ([*map(markdown_text, row)] for row in table)
    return markdown_rows([headings, ["---"] + ["---:"] * (len(headings) - 1), *rows])


def markdown_rows(rows: Table) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def as_html(table: Table) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = [row("td", cells) for cells in table[1:]]
    return "\n".join(["<table>", row("th", table[0]), *body, "</table>"])


def as_latex(table: Table) -> str:
    """Return a tabular, which needs the package booktabs."""

    def row(cells: list[str]) -> str:
        texts = ("".join(_LATEX.get(c, c) for c in " ".join(cell.split())) for cell in cells)
        # After a line break, a bracket or a star would be taken for an argument.
        return re.sub(r"^(?=[\[*])", "{}", " & ".join(texts)) + r" \\"

    begin = r"\begin{tabular}{l" + "r" * (len(table[0]) - 1) + "}"
    lines = [begin, r"\toprule", row(table[0]), r"\midrule", *map(row, table[1:]), r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])
