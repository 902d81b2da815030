"""An association under way: who can serve the present user, and each station's hits."""

import numpy as np
from matplotlib.figure import Figure

from edgegym.plots.figures import BLUE, ORANGE, whole_ticks
from edgegym.plots.network import beside_map
from edgegym.problems.association.instance import AssociationInstance, AssociationSolution
from edgegym.problems.association.objective import evaluate


def draw(instance: AssociationInstance, solution: AssociationSolution, user: int | None) -> Figure:
    network = instance.leasing
    metrics = evaluate(instance, solution).metrics
    routed = instance.users if user is None else user
    heading = f"Savings {metrics['savings']:,.5g}    {metrics['hits']:,} hits of {routed:,} users"
    holders = np.zeros(network.stations, dtype=np.bool_)
    title = "Stations and coverage"
    if user is not None:
        covering = network.regions.repeated(instance.user_region[[user]]).stations
        holders[covering] = instance.placement[covering, instance.user_file[user]]
        title += f"\nOrange: covers the next user and has its file, {instance.user_file[user]}"
    hits = np.array(metrics["station_loads"])
    figure, map_axes, load_axes = beside_map(heading, network, hits, "hits", holders)
    map_axes.set_title(title, fontsize=10)
    load_axes.bar(np.arange(network.stations), hits, color=np.where(holders, ORANGE, BLUE))
    load_axes.set(xlabel="station", ylim=(0, 1.05 * max(hits.max(), 1)))
    load_axes.set_title("Hits so far", fontsize=10)
    whole_ticks(load_axes.xaxis, load_axes.yaxis)
    return figure
