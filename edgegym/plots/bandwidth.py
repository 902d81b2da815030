"""Bandwidth splits so far: the groups' loads, their shares of the band, and the delay."""

import numpy as np
from matplotlib.figure import Figure

from edgegym.common.arrays import FloatArray
from edgegym.plots.cluster import group_colours, group_names
from edgegym.plots.figures import BLUE, GREY, episode_figure, percent_ticks, whole_ticks
from edgegym.problems.bandwidth.instance import BandwidthInstance


def draw(instance: BandwidthInstance, split: FloatArray) -> Figure:
    """Draw the periods that are over, for each of which `split` has a row."""
    done = len(split)
    ranks = instance.groups - 1
    heading = f"{done} of {instance.periods} periods"
    figure = episode_figure(heading, 4.4, left=0.06, right=0.98, bottom=0.22, top=0.85, wspace=0.25)
    loads, shares, delays = figure.subplots(1, 3, sharex=True)
    styles = list(zip(group_names(ranks), group_colours(ranks), strict=True))
    for axes, title, rows in (
        (loads, "load", instance.load[: done + 1]),
        (shares, "bandwidth", split),
    ):
        tops = rows.cumsum(axis=1).T
        edges = np.arange(len(rows) + 1)
        for top, (name, colour) in zip(tops[::-1], styles[::-1], strict=True):
            axes.stairs(top, edges, fill=True, color=colour, label=name)
        axes.set(title=f"Share of the {title}", ylim=(0, 1), xlabel="period")
        percent_ticks(axes.yaxis)
    keys = (entries[::-1] for entries in loads.get_legend_handles_labels())
    figure.legend(*keys, loc="lower center", ncols=9, frameon=False)
    equal = instance.radio_s(instance.equal_split)[:done]
    chosen = instance.radio_s(np.vstack([split, instance.equal_split[done:]]))[:done]
    for values, name, colour in ((equal, "equal split", GREY), (chosen, "this split", BLUE)):
        delays.plot(np.arange(done) + 0.5, values, "o-", markersize=3, color=colour, label=name)
    delays.set(title="Radio delay (s)", xlabel="period", xlim=(0, instance.periods))
    delays.set_ylim(bottom=0)
    whole_ticks(delays.xaxis)
    delays.legend(frameon=False)
    return figure
