"""Stations: what they hold or where a window's packets came from, and the load on their links."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from edgegym.common.arrays import FloatArray
from edgegym.plots.figures import ORANGE, episode_figure, whole_ticks
from edgegym.problems.station.instance import StationInstance, StationSolution
from edgegym.problems.station.objective import evaluate, link_load_bps

_MOST_FILES = 100


def draw(instance: StationInstance, solution: StationSolution, current_file: int | None) -> Figure:
    metrics = evaluate(instance, solution).metrics
    order = instance.by_rate[:_MOST_FILES]
    saved = metrics["reduced_cost"]
    offload = metrics["traffic_offload"]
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
    files.set(
        title="Packets held", xlabel=f"{first}, in the order of the episode", ylabel="station"
    )
    return figure


def beside_links(
    title: str, instance: StationInstance, load_bps: FloatArray
) -> tuple[Figure, Axes]:
    figure = episode_figure(title, 4.6, right=0.95, wspace=0.12)
    main, links = figure.subplots(1, 2, width_ratios=[2, 1])
    capacity = instance.link_capacity_bps
    full = np.full(load_bps.shape, load_bps.max() or 1.0) if capacity is None else capacity
    is_no_link = (full == 0) | np.eye(len(full), dtype=np.bool_)
    shares = np.ma.masked_where(is_no_link, load_bps / np.maximum(full, 1e-200))
    image = links.imshow(shares, cmap="Oranges", vmin=0, vmax=1, aspect="auto")
    figure.colorbar(image, ax=links, format=PercentFormatter(1))
    heading = "Link load, of the largest" if capacity is None else "Link load, of its capacity"
    links.set(title=heading, xlabel="receiver", ylabel="sender", facecolor="#d9d9d9")
    whole_ticks(main.xaxis, main.yaxis, links.xaxis, links.yaxis)
    return figure, main
