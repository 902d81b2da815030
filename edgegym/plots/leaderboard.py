"""Mean gaps on several suites, for the same few kinds of policy."""

from collections.abc import Mapping
from itertools import cycle

from matplotlib.figure import Figure

from edgegym.plots.figures import BLUE, GREY, ORANGE
from edgegym.plots.gaps import as_gap_axis

Mark = tuple[float, tuple[float, float] | None]  # a mean gap, and its interval
_COLOURS = (ORANGE, BLUE, GREY, "C2", "C4", "C3", "C5")
_MARKERS = "osD^vPX*"


def draw(marks: Mapping[str, Mapping[str, Mark]]) -> Figure:
    """Draw the marks, which are by suite and then by policy."""
    policies = dict.fromkeys(name for own in marks.values() for name in own)
    height_in = 1.3 + 0.14 * max(len(policies), 3) * len(marks)
    figure = Figure(figsize=(9, height_in), dpi=120, layout="constrained")
    axes = figure.subplots()
    lines = []
    styles = zip(policies, cycle(_COLOURS), cycle(_MARKERS))
    for index, (policy, colour, marker) in enumerate(styles):
        offset = 0.66 * ((index + 0.5) / len(policies) - 0.5)
        found = {
            row + offset: own[policy] for row, own in enumerate(marks.values()) if policy in own
        }
        for height, (_, interval) in found.items():
            if interval is not None:
                axes.hlines(height, 100 * interval[0], 100 * interval[1], color=colour)
        gaps = [100 * gap for gap, _ in found.values()]
        lines += axes.plot(gaps, list(found), marker, color=colour, markersize=5)
    for row in range(0, len(marks), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
    highest = max(
        max(gap, *(ends or (0, 0))) for own in marks.values() for gap, ends in own.values()
    )
    as_gap_axis(axes.xaxis, max(130 * highest, 2))
    axes.set_yticks(range(len(marks)), list(marks))
    axes.set(
        ylim=(len(marks) - 0.5, -0.5),
        xlabel="mean gap to the optimum (%), with its 95% interval; lower is better",
    )
    axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(lines, policies, loc="outside upper center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)  # users name their solvers
    return figure
