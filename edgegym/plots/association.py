"""An association under way: who can serve the present user, and each station's hits."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edgegym.plots.figures import BLUE, ORANGE
from edgegym.plots.network import draw_amounts
from edgegym.problems.association.instance import AssociationInstance, AssociationSolution
from edgegym.problems.association.objective import evaluate


def draw(instance: AssociationInstance, solution: AssociationSolution, user: int | None) -> Figure:
    network, metrics = instance.leasing, evaluate(instance, solution).metrics
    figure = Figure(figsize=(11.2, 5.6), dpi=100)
    figure.subplots_adjust(left=0.07, right=0.98, bottom=0.1, top=0.84, wspace=0.16)
    map_axes, load_axes = figure.subplots(1, 2)
    routed = instance.users if user is None else user
    figure.suptitle(
        f"Savings {metrics['savings']:,.5g}    {metrics['hits']:,} hits of {routed:,} users",
        fontsize=13,
    )
    holders, title = np.zeros(network.stations, dtype=np.bool_), "Stations and coverage"
    if user is not None:
        covering = network.regions.repeated(instance.user_region[[user]]).stations
        holders[covering] = instance.placement[covering, instance.user_file[user]]
        title += f"\nOrange: covers the next user and has its file, {instance.user_file[user]}"
    hits = np.array(metrics["station_loads"])
    dots = draw_amounts(map_axes, network, hits, holders)
    figure.colorbar(dots, label="hits", ticks=MaxNLocator(integer=True), pad=0.02)
    map_axes.set_title(title, fontsize=10)
    load_axes.bar(np.arange(network.stations), hits, color=np.where(holders, ORANGE, BLUE))
    load_axes.set(xlabel="station", ylim=(0, 1.05 * max(hits.max(), 1)))
    load_axes.set_title("Hits so far", fontsize=10)
    for axis in (load_axes.xaxis, load_axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
