"""Stations: what they hold or where a window's packets came from, and the load on their links."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from edgegym.common.arrays import FloatArray
from edgegym.plots.figures import ORANGE
from edgegym.problems.station.instance import StationInstance, StationSolution
from edgegym.problems.station.objective import evaluate, link_load_bps

_MOST_FILES = 100


def draw(instance: StationInstance, solution: StationSolution, current_file: int | None) -> Figure:
    metrics, order = evaluate(instance, solution).metrics, instance.by_rate[:_MOST_FILES]
    saved, offload = metrics["reduced_cost"], metrics["traffic_offload"]
    title = f"Cost reduced by {saved:.1%}, backhaul traffic by {offload:.1%}"
    figure, files = beside_links(title, instance, link_load_bps(instance, solution.fetched))
    shares = solution.cached[:, order] / instance.packets[order]
    image = files.imshow(
        shares, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image, ax=files, format=PercentFormatter(1), pad=0.02)
    for place in np.flatnonzero(order == current_file):
        files.axvspan(place - 0.5, place + 0.5, fill=False, edgecolor=ORANGE, linewidth=2)
    first = "files" if len(order) == instance.files else f"the first {len(order)} files"
    files.set(title="Packets held", xlabel=f"{first}, in the order of the sweep", ylabel="station")
    return figure


def beside_links(
    title: str, instance: StationInstance, load_bps: FloatArray
) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(11.2, 4.6), dpi=100)
    figure.suptitle(title, fontsize=13)
    layout = {"left": 0.07, "right": 0.95, "bottom": 0.12, "top": 0.84, "wspace": 0.12}
    main, links = figure.subplots(1, 2, width_ratios=[2, 1], gridspec_kw=layout)
    capacity = instance.link_capacity_bps
    full = np.full(load_bps.shape, load_bps.max() or 1.0) if capacity is None else capacity
    shares = np.ma.masked_where(
        (full == 0) | (np.eye(len(full)) > 0), load_bps / np.maximum(full, 1e-200)
    )
    image = links.imshow(shares, cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    figure.colorbar(image, ax=links, format=PercentFormatter(1))
    heading = "Link load, of the largest" if capacity is None else "Link load, of its capacity"
    links.set(title=heading, xlabel="receiver", ylabel="sender", facecolor="#d9d9d9")
    for axis in (main.xaxis, main.yaxis, links.xaxis, links.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure, main
