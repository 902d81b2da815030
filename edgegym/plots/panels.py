"""A paper's figure: a row of panels, each of curves or of stacked bars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    colour: int  # curves with the same number have the same colour
    dashed: bool = False


def curves(x: Sequence[float], rows: Mapping[str, ArrayLike], dashed: bool = False) -> list[Curve]:
    """Return a curve for each named row. JSON has no NaN, so such points are left out."""
    found = []
    for colour, (name, row) in enumerate(rows.items()):
        xs, ys = np.array([x, row], np.float64)[:, np.isfinite(row)].tolist()
        found.append(Curve(name, xs, ys, colour, dashed))
    return found


@dataclass(frozen=True)
class Stacks:
    """At each place, a bar for each of `sides`, built up from the `layers`."""

    places: Sequence[str]
    sides: Sequence[str]
    layers: Sequence[str]
    heights: Sequence[Sequence[Sequence[float]]]  # (sides, places, layers)


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    content: Sequence[Curve] | Stacks
    log_x: bool = False


def draw(title: str, panels: Sequence[Panel]) -> Figure:
    rows = 2 if len(panels) == 4 else 1
    columns = len(panels) // rows
    figure = Figure(
        figsize=(max(4.8 * columns, 6.4), 0.4 + 4 * rows), dpi=110, layout="constrained"
    )
    figure.suptitle(title)
    for axes, letter, panel in zip(
        figure.subplots(rows, columns, squeeze=False).flat, "abcdef", panels, strict=False
    ):
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set_title(f"({letter}) {panel.title}" if len(panels) > 1 else panel.title, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        if isinstance(panel.content, Stacks):
            _draw_stacks(axes, panel.content)
            continue
        for curve in panel.content:
            style = "s--" if curve.dashed else "o-"
            axes.plot(
                curve.x, curve.y, style, color=f"C{curve.colour}", markersize=3, label=curve.label
            )
        if panel.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            low, high = axes.get_xlim()
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
        axes.legend(fontsize=8, framealpha=0.9, edgecolor="none")
    return figure


def _draw_stacks(axes: Axes, stacks: Stacks) -> None:
    heights = np.array(stacks.heights)
    places = np.arange(len(stacks.places))
    width = 0.8 / len(stacks.sides)
    colours = colormaps["viridis"](np.linspace(0, 1, len(stacks.layers)))
    for side, bars in enumerate(heights):
        centres = places + (side + 0.5) * width - 0.4
        bottoms = bars.cumsum(axis=1) - bars
        for name, colour, layer, bottom in zip(
            stacks.layers, colours, bars.T, bottoms.T, strict=True
        ):
            label = None if side else name
            axes.bar(centres, layer, 0.9 * width, bottom, color=colour, label=label)
    axes.set_xticks(places, stacks.places)
    axes.set_ylim(0, 1.05 * max(heights.sum(axis=2).max(), 1))
    axes.legend(fontsize=7, frameon=False, ncols=2)
