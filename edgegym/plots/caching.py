"""A cache's recent hits and misses, and its hit ratio so far."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from edgegym.plots.figures import BLUE, ORANGE
from edgegym.problems.caching.instance import CachingInstance, CachingSolution

_RECENT = 1500


def draw(instance: CachingInstance, solution: CachingSolution, current: int | None) -> Figure:
    done = len(instance.requests) if current is None else current
    hit, figure = solution.hit[:done], Figure(figsize=(11.2, 4.6), dpi=100)
    figure.suptitle(
        f"{hit.sum():,} hits in {done:,} of {len(solution.hit):,} requests", fontsize=13
    )
    layout = {"left": 0.07, "right": 0.97, "bottom": 0.12, "top": 0.84, "wspace": 0.2}
    recent, ratio = figure.subplots(1, 2, width_ratios=[2, 1], gridspec_kw=layout)
    shown = np.arange(max(done - _RECENT, 0), done)
    for flag, name, colour in ((False, "miss", ORANGE), (True, "hit", BLUE)):
        own = shown[hit[shown] == flag]
        recent.plot(own, instance.requests[own], ".", markersize=3, color=colour, label=name)
    recent.set(xlabel="request", ylabel="item, in order of first request")
    recent.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, markerscale=3
    )
    ends = np.unique(np.linspace(1, done, min(done, 500)).astype(np.int64))
    ratio.plot(ends, hit.cumsum()[ends - 1] / ends, color=BLUE)
    ratio.set(xlabel="request", ylabel="hit ratio so far", xlim=(0, len(solution.hit)), ylim=(0, 1))
    ratio.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
