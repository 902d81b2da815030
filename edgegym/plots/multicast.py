"""A routing: each device's route for each task, the bandwidth left, and the budgets used."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from edgegym.plots.figures import BLUE, GREY, ORANGE
from edgegym.problems.multicast.bandwidth import link_of, streams_hz
from edgegym.problems.multicast.instance import SENT_OUTPUT, MulticastInstance, MulticastSolution

_ROUTES = {
    "1: cached output": BLUE,
    "2: cached input": "#92c5de",
    "3: sent input": ORANGE,
    "4: sent output": "#d9d9d9",
}


def draw(
    instance: MulticastInstance, solution: MulticastSolution, current_task: int | None
) -> Figure:
    link, route, colours = link_of(instance), solution.route, list(_ROUTES.values())
    mec = streams_hz(link, np.full(route.T.shape, SENT_OUTPUT)).sum(axis=1) / 1e6
    order = instance.by_importance
    inputs, outputs = streams_hz(link, route.T.copy())[order].T / 1e6
    total = inputs.sum() + outputs.sum()
    figure = Figure(figsize=(11.2, 5.6), dpi=100)
    figure.suptitle(
        f"Bandwidth {total:,.4g} MHz, {total / mec.sum():.1%} of MEC computing", fontsize=13
    )
    grid = figure.add_gridspec(
        2, 2, width_ratios=[4, 1], left=0.07, right=0.97, bottom=0.1, top=0.84, wspace=0.08
    )
    routes, bands, budgets = (figure.add_subplot(grid[cell]) for cell in ((0, 0), (1, 0), (0, 1)))

    routes.imshow(
        route[:, order],
        cmap=ListedColormap(colours),
        vmin=1,
        vmax=4,
        aspect="auto",
        interpolation="nearest",
    )
    keys = [Patch(color=colour, label=name) for name, colour in _ROUTES.items()]
    routes.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    routes.set_ylabel("device")
    edges = np.arange(instance.tasks + 1) - 0.5
    bands.stairs(inputs + outputs, edges, fill=True, color=colours[3], label="sent output")
    bands.stairs(inputs, edges, fill=True, color=ORANGE, label="sent input")
    bands.stairs(mec[order], edges, color=GREY, label="MEC computing")
    bands.set(xlabel="tasks, in the order of the sweep", ylabel="expected MHz", xlim=edges[[0, -1]])
    bands.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    for axes in (routes, bands):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if current_task is not None:
            place = int((order == current_task).argmax())
            axes.axvspan(place - 0.5, place + 0.5, fill=False, edgecolor="black")

    used = instance.used(route) / np.maximum(instance.budgets, 1e-200)
    for resource, (name, colour) in enumerate((("cache", BLUE), ("energy", ORANGE))):
        places = np.arange(instance.devices) + 0.35 * (resource - 0.5)
        budgets.barh(places, used[:, resource], 0.35, color=colour, label=name)
    budgets.set(xlim=(0, 1), ylim=routes.get_ylim(), yticks=[])
    budgets.xaxis.set_major_formatter(PercentFormatter(1))
    budgets.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, columnspacing=1
    )
    routes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
