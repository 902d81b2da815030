"""A leasing placement: the map of stations and coverage, beside what each cache holds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.plots.figures import BLUE, GREY, ORANGE
from edgegym.problems.leasing.instance import Instance, Solution
from edgegym.problems.leasing.objective import evaluate

_MOST_NUMBERED_STATIONS = 50


def draw(instance: Instance, solution: Solution, current_file: int | None = None) -> Figure:
    metrics = evaluate(instance, solution).metrics
    figure = Figure(figsize=(11.2, 5.6), dpi=100)
    figure.subplots_adjust(left=0.07, right=0.98, bottom=0.1, top=0.84, wspace=0.16)
    map_axes, cache_axes = figure.subplots(1, 2)
    figure.suptitle(
        f"Profit {metrics['profit']:,.5g}    hit ratio {metrics['hit_ratio']:.1%}    "
        f"rent {metrics['rent']:,.5g} for {sum(metrics['units']):,} units",
        fontsize=13,
    )
    holders = np.zeros(instance.stations, dtype=np.bool_)
    title = "Stations and coverage; darker ones lease more"
    if current_file is not None:
        holders = solution.placement[:, current_file]
        title += f"\nOrange: has file {current_file}, the one being placed"
    map_axes.set_title(title, fontsize=10)
    _draw_map(map_axes, instance, np.array(metrics["units"]), holders)
    _draw_caches(cache_axes, solution.placement, current_file)
    return figure


def _draw_map(axes: Axes, instance: Instance, units: FloatArray, holders: BoolArray) -> None:
    if instance.station_positions_m is not None:
        positions = instance.station_positions_m / 1000
        axes.set(xlabel="east (km)", ylabel="north (km)")
    else:
        angles = np.linspace(0, 2 * np.pi, instance.stations, endpoint=False)
        positions = np.column_stack([np.sin(angles), np.cos(angles)])
        axes.set(xticks=[], yticks=[], xlabel="no positions given: stations on a ring")
    if instance.station_positions_m is not None and instance.radius_m is not None:
        discs = PatchCollection(
            [Circle(centre, instance.radius_m / 1000) for centre in positions],
            facecolors=[to_rgba(ORANGE, 0.2) if held else to_rgba(BLUE, 0.05) for held in holders],
            edgecolors=[to_rgba(ORANGE, 0.8) if held else to_rgba(GREY, 0.3) for held in holders],
            linewidths=0.7,
        )
        axes.add_collection(discs)
    else:
        regions = instance.regions
        members = np.split(regions.stations, regions.start[1:-1])
        pairs = {(a, b) for own in members for a in own.tolist() for b in own.tolist() if a < b}
        lines = [positions[list(pair)] for pair in sorted(pairs)]
        axes.add_collection(LineCollection(lines, colors=to_rgba(GREY, 0.4), linewidths=0.8))
        axes.set_ylabel("lines join stations that share users")

    numbered = instance.stations <= _MOST_NUMBERED_STATIONS
    most = max(units.max(), 1)
    dots = axes.scatter(
        positions[:, 0],
        positions[:, 1],
        c=units,
        s=210 if numbered else 36,
        cmap="Blues",
        vmin=0,
        vmax=most,
        edgecolors=[ORANGE if held else GREY for held in holders],
        linewidths=[2.2 if held else 0.6 for held in holders],
        zorder=3,
    )
    for m, (east, north) in enumerate(positions if numbered else []):
        colour = "white" if units[m] > 0.55 * most else "black"
        axes.text(east, north, str(m), ha="center", va="center_baseline", size=8, color=colour)
    axes.figure.colorbar(dots, label="units leased", ticks=MaxNLocator(integer=True), pad=0.02)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()


def _draw_caches(axes: Axes, placement: BoolArray, current_file: int | None) -> None:
    cells = placement.astype(np.int8)
    if current_file is not None:
        cells[:, current_file] += 2
    colours = ListedColormap(["white", BLUE, "#fde3cf", ORANGE])
    axes.imshow(cells, cmap=colours, vmin=0, vmax=3, aspect="auto", interpolation="nearest")
    axes.set(xlabel="file", ylabel="station")
    axes.set_title("What each cache holds", fontsize=10)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(24, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
