"""A coded placement: what a station holds of each file, and who serves the requests."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from edgegym.plots.figures import BLUE, GREY, ORANGE, episode_figure, percent_ticks
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.cluster.objective import evaluate


def group_names(ranks: int) -> list[str]:
    return [*(f"rank {rank}" for rank in range(1, ranks + 1)), "backhaul"]


def group_colours(ranks: int) -> list[tuple[float, ...] | str]:
    return [*map(tuple, colormaps["Blues_r"](np.linspace(0.1, 0.75, ranks))), ORANGE]


def draw(instance: ClusterInstance, solution: ClusterSolution, current_file: int | None) -> Figure:
    metrics = evaluate(instance, solution).metrics
    order = instance.by_density
    size = metrics["cluster_size"]
    title = (
        f"Delay {metrics['delay_s']:.4g} s: radio {metrics['radio_s']:.3g} s, backhaul "
        f"{metrics['backhaul_s']:.3g} s. {metrics['segments_used']:,} of "
        f"{instance.cache_segments:,} segments used"
    )
    figure = episode_figure(title, 4.8, top=0.86, wspace=0.22)
    files, groups = figure.subplots(1, 2, width_ratios=[5, 2])

    edges = np.arange(1, instance.files + 2)
    files.stairs((solution.cached / instance.segments)[order], edges, fill=True, color=BLUE)
    for k in range(2, min(size, 8) + 1):
        files.axhline(1 / k, color=GREY, linewidth=0.5, linestyle=":")
    if current_file is not None:
        place = int((order == current_file).argmax()) + 1
        files.axvspan(place, place + 1, fill=False, edgecolor="black")
    files.set(xscale="log", xlim=edges[[0, -1]], ylim=(0, 1.02))
    files.set(xlabel="files, in the order of the episode", ylabel="share held by each station")
    files.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))

    places = np.arange(size + 1)
    load = [*metrics["hit_ratio_by_rank"], 1 - metrics["hit_ratio"]]
    groups.barh(places, load, color=group_colours(size))
    groups.plot(metrics["bandwidth_split"], places, "k|", markersize=12, label="its bandwidth")
    groups.set_yticks(places, group_names(size))
    groups.set(xlim=(0, 1), ylim=(size + 0.6, -0.6), xlabel="share of the traffic")
    percent_ticks(files.yaxis, groups.xaxis)
    groups.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    return figure
