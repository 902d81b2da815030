"""A cache's recent hits and misses, and its hit ratio so far."""

import numpy as np
from matplotlib.figure import Figure

from edgegym.plots.figures import BLUE, ORANGE, episode_figure, legend_above, percent_ticks
from edgegym.problems.caching.instance import CachingInstance, CachingSolution

_RECENT = 1500


def draw(instance: CachingInstance, solution: CachingSolution, current: int | None) -> Figure:
    done = len(instance.requests) if current is None else current
    hit = solution.hit[:done]
    title = f"{hit.sum():,} hits in {done:,} of {len(solution.hit):,} requests"
    figure = episode_figure(title, 4.6, wspace=0.2)
    recent, ratio = figure.subplots(1, 2, width_ratios=[2, 1])
    shown = np.arange(max(done - _RECENT, 0), done)
    for flag, name, colour in ((False, "miss", ORANGE), (True, "hit", BLUE)):
        own = shown[hit[shown] == flag]
        recent.plot(own, instance.requests[own], ".", markersize=3, color=colour, label=name)
    recent.set(xlabel="request", ylabel="item, in order of first request")
    legend_above(recent, markerscale=3)
    ends = np.unique(np.linspace(1, done, min(done, 500)).astype(np.int64))
    ratio.plot(ends, hit.cumsum()[ends - 1] / ends, color=BLUE)
    ratio.set(xlabel="request", ylabel="hit ratio so far", xlim=(0, len(solution.hit)), ylim=(0, 1))
    percent_ticks(ratio.yaxis)
    return figure
