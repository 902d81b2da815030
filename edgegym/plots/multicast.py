"""A routing: each device's route for each task, the bandwidth left, and the budgets used."""

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from edgegym.plots.figures import (
    BLUE,
    GREY,
    ORANGE,
    episode_figure,
    legend_above,
    percent_ticks,
    whole_ticks,
)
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
    link = link_of(instance)
    route = solution.route
    colours = list(_ROUTES.values())
    mec = streams_hz(link, np.full(route.T.shape, SENT_OUTPUT)).sum(axis=1) / 1e6
    order = instance.by_importance
    inputs, outputs = streams_hz(link, route.T.copy())[order].T / 1e6
    total = inputs.sum() + outputs.sum()
    title = f"Bandwidth {total:,.4g} MHz, {total / mec.sum():.1%} of MEC computing"
    figure = episode_figure(title, 5.6, bottom=0.1, wspace=0.08)
    grid = figure.add_gridspec(2, 2, width_ratios=[4, 1])
    routes, bands, budgets = (figure.add_subplot(grid[cell]) for cell in ((0, 0), (1, 0), (0, 1)))

    pixels = to_rgba_array(colours)[route[:, order] - 1]
    routes.imshow(pixels, aspect="auto", interpolation="nearest")
    keys = [Patch(color=colour, label=name) for name, colour in _ROUTES.items()]
    legend_above(routes, len(keys), handles=keys)
    routes.set_ylabel("device")
    edges = np.arange(instance.tasks + 1) - 0.5
    bands.stairs(
        inputs + outputs, edges, fill=True, color=colours[SENT_OUTPUT - 1], label="sent output"
    )
    bands.stairs(inputs, edges, fill=True, color=ORANGE, label="sent input")
    bands.stairs(mec[order], edges, color=GREY, label="MEC computing")
    bands.set(
        xlabel="tasks, in the order of the episode", ylabel="expected MHz", xlim=edges[[0, -1]]
    )
    bands.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    for axes in (routes, bands):
        whole_ticks(axes.xaxis)
        if current_task is not None:
            place = int((order == current_task).argmax())
            axes.axvspan(place - 0.5, place + 0.5, fill=False, edgecolor="black")

    used = instance.used(route) / np.maximum(instance.budgets, 1e-200)
    for resource, (name, colour) in enumerate((("cache", BLUE), ("energy", ORANGE))):
        places = np.arange(instance.devices) + 0.35 * (resource - 0.5)
        budgets.barh(places, used[:, resource], 0.35, color=colour, label=name)
    budgets.set(xlim=(0, 1), ylim=routes.get_ylim(), yticks=[])
    percent_ticks(budgets.xaxis)
    legend_above(budgets, columnspacing=1)
    whole_ticks(routes.yaxis)
    return figure
