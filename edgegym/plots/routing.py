"""A window of requests: where its packets came from, and the load on the links."""

import numpy as np
from matplotlib.figure import Figure

from edgegym.plots.figures import BLUE, ORANGE
from edgegym.plots.station import beside_links
from edgegym.problems.routing.instance import RoutingInstance, RoutingSolution


def draw(instance: RoutingInstance, solution: RoutingSolution, current: int | None) -> Figure:
    done = instance.requests if current is None else current
    network = instance.network
    carried = np.zeros(instance.network.link_cost.shape)
    np.add.at(carried.T, instance.request_station, solution.fetched)
    load_bps = carried * network.packet_bits / instance.window_s
    figure, axes = beside_links(f"{done:,} of {instance.requests:,} requests", network, load_bps)
    packets = network.packets[instance.request_file]
    lacking = instance.lacking
    fetched = solution.fetched.sum(axis=1)
    parts = np.pad([packets - lacking, fetched, lacking - fetched], ((0, 0), (1, 0)))[:, : done + 1]
    names, colours = ("own cache", "other stations", "backhaul"), (BLUE, "#92c5de", ORANGE)
    axes.stackplot(np.arange(done + 1), parts.cumsum(axis=1), labels=names, colors=colours)
    axes.set(title="Where packets came from", xlabel="requests", ylabel="packets so far")
    axes.set(xlim=(0, instance.requests), ylim=(0, packets.sum()))
    axes.legend(loc="upper left", frameon=False)
    return figure
