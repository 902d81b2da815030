"""The leaderboard as pictures: mean gaps on all suites, and on each the gap against the time."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

_COLOURS = ("#009e73", "#b2182b", "#7b3294", "#17becf", "#66a61e")
_MARKERS = "hp<>d8H"
_COLUMNS = 3
_SHORTEST_S = 1e-6
_LINEAR_PERCENT = 0.1


class Style(NamedTuple):
    colour: str
    marker: str
    scale: float = 1.0  # a larger mark still shows from under one at the same place

    def keywords(self, hollow: bool = False, size: float = 8) -> dict[str, Any]:
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": size * self.scale,
            "markerfacecolor": "none" if hollow else self.colour,
            "markeredgecolor": self.colour if hollow else "white",
            "markeredgewidth": 1.3 if hollow else 0.5,
            "linestyle": "none",
        }


class Mark(NamedTuple):
    """One solver on one suite."""

    gap: float
    interval: tuple[float, float] | None
    seconds: float
    machine: str | None  # the processor that it was timed on, if that is another machine's


class Panel(NamedTuple):
    suite: str
    against: str  # "optimum" or "bound"
    nothing_to_learn: bool
    marks: Mapping[str, Mark]


def styles_of(panels: Sequence[Panel], fixed: Mapping[str, Style]) -> dict[str, Style]:
    """Return a style for each solver: the fixed ones, then further ones for the rest."""
    names = dict.fromkeys(name for panel in panels for name in panel.marks)
    further = map(Style, cycle(_COLOURS), cycle(_MARKERS))
    return {name: style for name, style in fixed.items() if name in names} | {
        name: next(further) for name in names if name not in fixed
    }


def draw_gaps(panels: Sequence[Panel], styles: Mapping[str, Style]) -> Figure:
    """Draw a band for each suite, with the gaps of the solvers that have a style."""
    height_in = 1.4 + 0.085 * max(len(styles), 4) * len(panels)
    figure = Figure(figsize=(9, height_in), dpi=110, layout="constrained")
    axes = figure.subplots()
    drawn = []
    for row, panel in enumerate(panels):
        if row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
        for index, (name, style) in enumerate(styles.items()):
            if mark := panel.marks.get(name):
                height = row + 0.8 * ((index + 0.5) / len(styles) - 0.5)
                axes.hlines(height, *_ends_percent(mark), color=style.colour, linewidth=1.2)
                axes.plot(100 * mark.gap, height, **style.keywords(size=6.5))
                drawn.append(mark)
    _as_gap_axis(axes.xaxis, drawn)
    labels = [" ".join([panel.suite, *_remarks(panel)]) for panel in panels]
    axes.set_yticks(range(len(panels)), labels, parse_math=False)
    axes.set_ylim(len(panels) - 0.5, -0.5)
    axes.set_xlabel("mean gap (%) with its 95% interval; linear to 0.1, then logarithmic")
    axes.grid(axis="x", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    _add_legend(figure, styles, columns=5)
    return figure


def draw_against_time(panels: Sequence[Panel], styles: Mapping[str, Style]) -> Figure:
    """Draw a plot for each suite. Beside times of this machine, those of another are hollow."""
    marks = [mark for panel in panels for mark in panel.marks.values()]
    machines = sorted({mark.machine for mark in marks if mark.machine})
    is_mixed = bool(machines) and any(mark.machine is None for mark in marks)
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    size_in = (11 if columns > 1 else 8, 1.2 + (3 if columns > 1 else 4) * rows)
    figure = Figure(figsize=size_in, dpi=100, layout="constrained")
    for index, panel in enumerate(panels):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), panel, styles, is_mixed)
    caption = "Lower and further left is better. Bars are 95% intervals. Gaps are linear to 0.1%."
    if is_mixed:
        caption += (
            f"\nHollow marks were timed on another machine ({', '.join(machines)}): "
            "compare their times only with each other."
        )
    elif machines:
        caption += f"\nTimes are those that ship with edgegym, on one core ({', '.join(machines)})."
    figure.supxlabel(caption, fontsize=9, parse_math=False)
    used = {name: styles[name] for name in styles if any(name in one.marks for one in panels)}
    _add_legend(figure, used, columns=4 if columns > 1 else 3)
    return figure


def _draw_panel(axes: Axes, panel: Panel, styles: Mapping[str, Style], is_mixed: bool) -> None:
    seconds = {name: max(mark.seconds, _SHORTEST_S) for name, mark in panel.marks.items()}
    for name, style in styles.items():
        if mark := panel.marks.get(name):
            axes.vlines(seconds[name], *_ends_percent(mark), color=style.colour, linewidth=1.2)
            hollow = is_mixed and mark.machine is not None
            axes.plot(seconds[name], 100 * mark.gap, alpha=0.9, **style.keywords(hollow))
    _as_gap_axis(axes.yaxis, list(panel.marks.values()))
    axes.set_xscale("log")
    # Over a decade, so that it has a label.
    axes.set_xlim(min(seconds.values(), default=1) / 4, max(seconds.values(), default=1) * 4)
    axes.xaxis.set_major_locator(LogLocator(numticks=7))
    axes.xaxis.set_major_formatter(FuncFormatter(_time_label))
    axes.xaxis.set_minor_locator(NullLocator())
    title = panel.suite + (" (nothing to learn)" if panel.nothing_to_learn else "")
    axes.set_title(title, fontsize=11, parse_math=False)
    bound = "a bound" if panel.against == "bound" else "the optimum"
    axes.set(xlabel="mean time for an instance", ylabel=f"mean gap to {bound} (%)")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _time_label(seconds: float, _: object) -> str:
    if seconds >= 1:
        return f"{seconds:g} s"
    return f"{1e3 * seconds:g} ms" if seconds > 5e-5 else f"{1e6 * seconds:g} µs"


def _remarks(panel: Panel) -> list[str]:
    bound = ["(to a bound)"] if panel.against == "bound" else []
    return [*bound, "(nothing to learn)"] if panel.nothing_to_learn else bound


def _ends_percent(mark: Mark) -> tuple[float, float]:
    low, high = mark.interval or (mark.gap, mark.gap)
    return 100 * low, 100 * high


def _as_gap_axis(axis: XAxis | YAxis, marks: Sequence[Mark]) -> None:
    """Scale an axis of percentages so that 0 has a place, and small gaps can be told apart."""
    name = axis.axis_name
    highest = 1.5 * max([0.4, *(_ends_percent(mark)[1] for mark in marks)])
    getattr(axis.axes, f"set_{name}scale")("symlog", linthresh=_LINEAR_PERCENT, linscale=0.4)
    axis.set_ticks([0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 300, 1000])
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
    getattr(axis.axes, f"set_{name}lim")(-0.03, highest)


def _add_legend(figure: Figure, styles: Mapping[str, Style], columns: int) -> None:
    handles = [Line2D([], [], **style.keywords()) for style in styles.values()]
    # Users name their solvers, and matplotlib would hide one that starts with an underscore.
    names = ["name"] * len(handles)
    legend = figure.legend(handles, names, loc="outside upper center", ncols=columns, frameon=False)
    for text, name in zip(legend.get_texts(), styles, strict=True):
        text.set(text=name[:40], parse_math=False)
