"""A benchmark as a picture: each policy's gap, and the time that it takes to decide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from edgegym.plots.figures import BLUE, ORANGE


@dataclass(frozen=True)
class Series:
    name: str
    learned: bool
    gaps: Sequence[float]  # by instance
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
    gap_axes.set_xscale("symlog", linthresh=1)
    right = 1.4 * max(100, *(100 * max(policy.gaps) for policy in policies))
    gap_axes.set_xticks([0, 0.5, 1, 2, 5, 10, 20, 50, 100, 300, 1000])
    gap_axes.set_xlim(-0.15, right)
    gap_axes.set_xlabel(
        f"gap to the {against} (%), linear to 1, then logarithmic\n"
        "mean, its 95% interval, and a dot for each instance"
    )
    time_axes.set_xscale("log")
    seconds = [policy.seconds for policy in policies]
    time_axes.set_xlim(min(seconds) / 4, max(seconds) * 4)  # over a decade, so that it has a label
    time_axes.xaxis.set_minor_formatter(NullFormatter())
    time_axes.set_xlabel("mean time to decide (s)")
    for axes in (gap_axes, time_axes):
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.grid(axis="x", alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure
