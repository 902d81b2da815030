"""Mean gaps on several suites, for the same few kinds of policy."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from edgegym.plots.figures import BLUE, GREY, ORANGE
from edgegym.plots.gaps import as_gap_axis

Mark = tuple[float, tuple[float, float] | None]  # a mean gap, and its interval
_STYLES = ((ORANGE, "o"), (BLUE, "s"), (GREY, "D"))


def draw(marks: Mapping[str, Mapping[str, Mark]]) -> Figure:
    """By suite, then by policy."""
    figure = Figure(figsize=(9, 1.3 + 0.42 * len(marks)), dpi=120, layout="constrained")
    axes, policies = (
        figure.subplots(),
        dict.fromkeys(name for own in marks.values() for name in own),
    )
    for offset, (policy, (colour, marker)) in enumerate(zip(policies, _STYLES, strict=False), -1):
        found = [
            (row + 0.22 * offset, *own[policy])
            for row, own in enumerate(marks.values())
            if policy in own
        ]
        for height, _, interval in found:
            if interval is not None:
                axes.hlines(height, 100 * interval[0], 100 * interval[1], color=colour)
        gaps, heights = [100 * gap for _, gap, _ in found], [height for height, *_ in found]
        axes.plot(gaps, heights, marker, color=colour, markersize=5, label=policy)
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
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
