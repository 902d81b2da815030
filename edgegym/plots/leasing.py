"""A leasing placement: the map of stations and coverage, beside what each cache holds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edgegym.common.arrays import BoolArray
from edgegym.plots.figures import BLUE, ORANGE, whole_ticks
from edgegym.plots.network import beside_map
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.leasing.objective import evaluate


def draw(
    instance: LeasingInstance, solution: LeasingSolution, current_file: int | None = None
) -> Figure:
    metrics = evaluate(instance, solution).metrics
    heading = (
        f"Profit {metrics['profit']:,.5g}    hit ratio {metrics['hit_ratio']:.1%}    "
        f"rent {metrics['rent']:,.5g} for {sum(metrics['units']):,} units"
    )
    holders = np.zeros(instance.stations, dtype=np.bool_)
    title = "Stations and coverage; darker ones lease more"
    if current_file is not None:
        holders = solution.placement[:, current_file]
        title += f"\nOrange: has file {current_file}, the one being placed"
    units = np.array(metrics["units"])
    figure, map_axes, cache_axes = beside_map(heading, instance, units, "units leased", holders)
    map_axes.set_title(title, fontsize=10)
    _draw_caches(cache_axes, solution.placement, current_file)
    return figure


def _draw_caches(axes: Axes, placement: BoolArray, current_file: int | None) -> None:
    cells = placement.astype(np.int8)
    if current_file is not None:
        cells[:, current_file] += 2
    colours = ListedColormap(["white", BLUE, "#fde3cf", ORANGE])
    axes.imshow(cells, cmap=colours, vmin=0, vmax=3, aspect="auto", interpolation="nearest")
    axes.set(xlabel="file", ylabel="station")
    axes.set_title("What each cache holds", fontsize=10)
    whole_ticks(axes.xaxis)
    axes.yaxis.set_major_locator(MaxNLocator(24, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
