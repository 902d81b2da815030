"""A benchmark's results in words, and as files."""

import csv
import io
import json
import re
from dataclasses import astuple, fields
from pathlib import Path

from edgegym.benchmark.results import Interval, Report, Row
from edgegym.common.storage import write_atomically, write_json
from edgegym.oracles.base import OPTIMALITY_TOLERANCE
from edgegym.plots import gaps
from edgegym.plots.figures import save_png

PAGE, PICTURE = "report.md", "gaps.png"


def title(report: Report) -> str:
    files = ", on your files" if {"sites", "requests", "contacts"} & set(report.settings) else ""
    stopped = "" if report.complete else " (stopped early)"
    plural = "" if report.instances == 1 else "s"
    kind = "unseen" if report.varied else "fixed"
    return f"{report.suite}{files}: {report.instances} {kind} instance{plural}{stopped}"


def table(report: Report) -> list[list[str]]:
    """The headings, then a row for each policy."""
    rows = [["policy", report.objective_name, f"gap to {report.against}", "95% interval", "time"]]
    for name, score in report.scores.items():
        seconds = score.seconds
        duration = f"{seconds:,.2f} s" if seconds >= 0.1 else f"{1000 * seconds:.1f} ms"
        objective = (
            f"{score.objective:,.2f}" if abs(score.objective) >= 10 else f"{score.objective:.4g}"
        )
        rows.append([name, objective, f"{score.gap:.2%}", _range(score.gap_interval, 2), duration])
        if score.exploitability is not None:
            ends = score.exploitability_interval
            interval = f"{ends[0]:,.4g} to {ends[1]:,.4g}" if ends else "none"
            rows[-1] += [f"{score.exploitability:,.4g}", interval]
        if score.regret is not None:
            rows[-1].append(f"{score.regret + 0:,.4g}")
    rows[0] += {0: [], 1: ["regret"], 2: ["exploitability", "95% interval"]}[len(rows[-1]) - 5]
    return rows


def findings(report: Report) -> list[str]:
    lines = [f"The optimum is proven on {report.proven} of {report.instances} instances."]
    if not report.varied:
        lines.append(
            "These settings give one instance for every seed, so an agent may have trained on it. "
            "Give a range to vary it, as in --set 'price=[low, high]'."
        )
    if report.against == "bound":
        lines.append(
            f"Elsewhere gaps are to the bound after {report.time_limit_s:g} s; "
            "the true gaps may be smaller."
        )
    random = report.scores["random"].exploitability
    for name, score in report.scores.items():
        if random and score.exploitability is not None and name != "random":
            lines.append(
                f"{name} has {score.exploitability / random:.1%} of random's exploitability."
            )
        if score.greedy_gap_closed is None:
            continue
        if score.greedy_gap_closed < 0:
            lines.append(f"{name} is behind greedy.")
            continue
        ends = score.greedy_gap_closed_interval
        interval = f" (95% interval {_range(ends, 0)})" if ends else ""
        lines.append(f"{name} closes {score.greedy_gap_closed:.0%} of greedy's gap{interval}.")
    return lines


def save_report(report: Report, folder: Path) -> None:
    write_json(folder / "results.json", report.to_dict())
    write_atomically(folder / "results.csv", _csv(report.rows))
    write_atomically(folder / PAGE, _page(report))
    series = [
        gaps.Series(name, s.learned, report.of(name, "gap").tolist(), s.gap_interval, s.seconds)
        for name, s in report.scores.items()
    ]
    save_png(gaps.draw(title(report), report.against, series), folder / PICTURE)


def markdown_table(rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _range(interval: Interval | None, decimals: int) -> str:
    if interval is None:
        return "none"
    return f"{100 * interval[0]:.{decimals}f} to {100 * interval[1]:.{decimals}f}%"


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(field.name for field in fields(Row))
    for policy, *numbers in map(astuple, rows):
        # A spreadsheet would run a name that starts like a formula.
        writer.writerow([re.sub(r"^(?=[=+\-@\s])", "'", policy), *numbers])
    return text.getvalue()


def _page(report: Report) -> str:
    headings, *rows = table(report)
    alignment = ["---"] + ["---:"] * (len(headings) - 1)
    cells = [headings, alignment, *([_as_text(name), *rest] for name, *rest in rows)]
    seeds = report.of("random", "seed")
    method = [
        f"Instances: seeds {seeds[0]} to {seeds[-1]} of "
        + json.dumps(report.settings, ensure_ascii=False),
        *report.notes,
        "The gap is the shortfall over the optimum or bound, averaged over instances. An optimum "
        f"is proven to {OPTIMALITY_TOLERANCE:g} of its value.",
        "Intervals are percentile bootstraps over instances; they leave out training seeds.",
        "The time is the mean for one instance, on one thread, without start-up and compilation.",
        "Versions: " + ", ".join(f"{name} {number}" for name, number in report.versions.items()),
    ]
    sections = [
        f"# {title(report)}",
        markdown_table(cells),
        " ".join(map(_as_text, findings(report))),
        f"![Gap and time to decide, by policy]({PICTURE})",
        "## Method",
        "\n".join(f"- {_as_text(line)}" for line in method),
    ]
    return "\n\n".join(sections) + "\n"


def _as_text(words: str) -> str:
    """So that no name or path of the user's acts as Markdown or HTML."""
    return re.sub(r"([\\`*\[\]<>|&~$#]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(words.split()))
