"""The map under every picture of a leasing network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from edgegym.common.arrays import BoolArray, FloatArray
from edgegym.plots.figures import BLUE, GREY, ORANGE, episode_figure
from edgegym.problems.leasing.instance import LeasingInstance

_MOST_NUMBERED_STATIONS = 50


def draw_coverage(
    axes: Axes, instance: LeasingInstance, faces: Sequence[ColorType], edges: Sequence[ColorType]
) -> FloatArray:
    """Draw each station's disc in these colours, and return where the stations are."""
    if instance.station_positions_m is not None:
        positions = instance.station_positions_m / 1000
        axes.set(xlabel="east (km)", ylabel="north (km)")
    else:
        angles = np.linspace(0, 2 * np.pi, instance.stations, endpoint=False)
        positions = np.column_stack([np.sin(angles), np.cos(angles)])
        axes.set(xticks=[], yticks=[], xlabel="no positions given: stations on a ring")
    if instance.station_positions_m is not None and instance.radius_m is not None:
        discs = [Circle(centre, instance.radius_m / 1000) for centre in positions]
        axes.add_collection(
            PatchCollection(discs, facecolors=faces, edgecolors=edges, linewidths=0.7)
        )
    else:
        regions = instance.regions
        members = np.split(regions.stations, regions.start[1:-1])
        pairs = {(a, b) for own in members for a in own.tolist() for b in own.tolist() if a < b}
        lines = [positions[list(pair)] for pair in sorted(pairs)]
        axes.add_collection(LineCollection(lines, colors=to_rgba(GREY, 0.4), linewidths=0.8))
        axes.set_ylabel("lines join stations that share users")
    return positions


def draw_stations(
    axes: Axes, positions: FloatArray, dark: BoolArray, **style: Any
) -> PathCollection:
    """Draw dots, numbered if there are few. The `dark` ones take a white number."""
    numbered = len(positions) <= _MOST_NUMBERED_STATIONS
    east_km, north_km = positions.T
    dots = axes.scatter(x=east_km, y=north_km, s=210 if numbered else 36, zorder=3, **style)
    for m, (east, north) in enumerate(positions if numbered else []):
        colour = "white" if dark[m] else "black"
        axes.text(east, north, str(m), ha="center", va="center_baseline", size=8, color=colour)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    return dots


def beside_map(
    title: str, instance: LeasingInstance, amounts: FloatArray, unit: str, marked: BoolArray
) -> tuple[Figure, Axes, Axes]:
    """Return a figure, its map of stations in blue by amount or `marked` orange, and free axes."""
    figure = episode_figure(title, 5.6, right=0.98, bottom=0.1, wspace=0.16)
    axes, beside = figure.subplots(1, 2)
    faces = [to_rgba(ORANGE, 0.2) if on else to_rgba(BLUE, 0.05) for on in marked]
    edges = [to_rgba(ORANGE, 0.8) if on else to_rgba(GREY, 0.3) for on in marked]
    most = max(amounts.max(), 1)
    dots = draw_stations(
        axes,
        draw_coverage(axes, instance, faces, edges),
        amounts > 0.55 * most,
        c=amounts,
        cmap="Blues",
        vmin=0,
        vmax=most,
        edgecolors=[ORANGE if on else GREY for on in marked],
        linewidths=[2.2 if on else 0.6 for on in marked],
    )
    figure.colorbar(dots, label=unit, ticks=MaxNLocator(integer=True), pad=0.02)
    return figure, axes, beside
