"""A benchmark as a picture: each policy's gap, and the time that it takes to decide."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from edgegym.common.arrays import FloatArray
from edgegym.plots.figures import BLUE, ORANGE


@dataclass(frozen=True)
class Series:
    name: str
    learned: bool
    gaps: FloatArray  # by run and instance
    interval: tuple[float, float] | None  # of their mean
    seconds: float


def draw(title: str, against: str, policies: Sequence[Series]) -> Figure:
    figure = Figure(figsize=(10, 1.6 + 0.5 * len(policies)), dpi=120, layout="constrained")
    gap_axes, time_axes = figure.subplots(1, 2, sharey=True, width_ratios=[5, 2])
    figure.suptitle(title, parse_math=False)
    for row, policy in enumerate(policies):
        colour = ORANGE if policy.learned else BLUE
        percent = 100 * np.asarray(policy.gaps)
        mean = float(percent.mean())
        spread = np.random.default_rng(0).uniform(0.1, 0.3, len(percent))
        gap_axes.scatter(percent, row + spread, s=7, color=colour, alpha=0.35, linewidths=0)
        if policy.interval is not None:
            gap_axes.hlines(row, *(100 * end for end in policy.interval), color=colour, lw=2)
        gap_axes.plot(mean, row, "o", color=colour, markersize=5)
        gap_axes.text(mean, row - 0.14, f"{mean:.2f}%", ha="center", va="bottom", size=8)
        time_axes.plot(policy.seconds, row, "o", color=colour, markersize=5)

    names = [policy.name for policy in policies]
    gap_axes.set_yticks(range(len(names)), names, parse_math=False)
    gap_axes.set_ylim(len(names) - 0.5, -0.7)
    as_gap_axis(gap_axes.xaxis, _highest(policies))
    gap_axes.set_xlabel(
        f"gap to the {against} (%), linear to 1, then logarithmic\n"
        "mean, its 95% interval, and a dot for each instance"
    )
    _as_time_axis(time_axes, policies)
    for axes in (gap_axes, time_axes):
        axes.grid(axis="x", alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def draw_profiles(against: str, policies: Sequence[Series]) -> Figure:
    figure = Figure(figsize=(10, 4.4), dpi=120, layout="constrained")
    profiles, trade_off = figure.subplots(1, 2)
    right = _highest(policies)
    lines = []
    for index, policy in enumerate(policies):
        colour = f"C{index % 10}"
        marker = "osD^v"[index % 5]
        style: dict[str, Any] = {
            "color": colour,
            "lw": 2.4 if policy.learned else 1.2,
            "ls": "--" if index > 9 else "-",
        }
        percent = np.concatenate([[0], np.sort(100 * policy.gaps), [right]])
        shares = np.append(np.linspace(0, 100, len(policy.gaps) + 1), 100)
        profiles.step(percent, shares, where="post", **style)
        lines += trade_off.plot(policy.seconds, 100 * policy.gaps.mean(), marker=marker, **style)
        if policy.interval is not None:
            trade_off.vlines(policy.seconds, *(100 * end for end in policy.interval), color=colour)
    as_gap_axis(profiles.xaxis, right)
    as_gap_axis(trade_off.yaxis, right)
    _as_time_axis(trade_off, policies)
    profiles.set(xlabel=f"gap to the {against} (%)", ylabel="instances within that gap (%)")
    trade_off.set_ylabel(f"mean gap to the {against} (%)")
    for axes in (profiles, trade_off):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(lines, ["name"] * len(lines), loc="outside right center", frameon=False)
    for text, policy in zip(legend.get_texts(), policies, strict=True):
        text.set(text=policy.name[:40], parse_math=False)
    return figure


def as_gap_axis(axis: XAxis | YAxis, highest: float) -> None:
    """Scale an axis of percentages: linear to 1, then logarithmic."""
    name = axis.axis_name
    getattr(axis.axes, f"set_{name}scale")("symlog", linthresh=1)
    axis.set_ticks([0, 0.5, 1, 2, 5, 10, 20, 50, 100, 300, 1000])
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    getattr(axis.axes, f"set_{name}lim")(-0.15, highest)


def _highest(policies: Sequence[Series]) -> float:
    return 1.4 * max(100, *(100 * policy.gaps.max() for policy in policies))


def _as_time_axis(axes: Axes, policies: Sequence[Series]) -> None:
    seconds = [max(policy.seconds, 1e-7) for policy in policies]
    axes.set_xscale("log")
    axes.set_xlim(min(seconds) / 4, max(seconds) * 4)  # over a decade, so that it has a label
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("mean time to decide (s)")
