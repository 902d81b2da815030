"""A market: who owns what, the last round's leases, and prices and profits so far."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from edgegym.plots.figures import GREY, episode_figure, legend_above, whole_ticks
from edgegym.plots.network import draw_coverage, draw_stations
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer, Round


def draw(market: Market, offers: Sequence[Offer] | None, history: Sequence[Round]) -> Figure:
    colours = [f"C{seat % 10}" for seat in range(len(market.seats))]
    welfare = f"    welfare {history[-1].welfare:,.4g}" if history else ""
    title = f"{len(history)} of {market.rounds} rounds played{welfare}"
    figure = episode_figure(title, 5.6, left=0.06, right=0.9, bottom=0.1, top=0.86, hspace=0.5)
    grid = figure.add_gridspec(2, 2)
    map_axes = figure.add_subplot(grid[:, 0])

    owners = [colours[mno] for mno in market.owner]
    faces, edges = ([to_rgba(colour, alpha) for colour in owners] for alpha in (0.08, 0.6))
    positions = draw_coverage(map_axes, market.network, faces, edges)
    draw_stations(map_axes, positions, np.ones(market.stations, dtype=np.bool_), c=owners)
    for mno in range(market.mnos):
        terms = "no offer yet"
        if offers is not None:
            memory, price, association = offers[mno]
            terms = f"{memory} units at {price:.3g}, {association.upper()}"
        map_axes.plot([], [], "o", color=colours[mno], label=f"{market.seats[mno]}: {terms}")
    legend_above(map_axes, fontsize=8)
    _draw_leases(figure.add_subplot(grid[0, 1]), market, history, colours[market.mnos :])
    _draw_profits(figure.add_subplot(grid[1, 1]), market, history, colours)
    return figure


def _draw_leases(axes: Axes, market: Market, history: Sequence[Round], colours: list[str]) -> None:
    stations = np.arange(market.stations)
    if history:
        last = history[-1]
        below = np.zeros(market.stations)
        providers = market.seats[market.mnos :]
        for name, units, colour in zip(providers, last.granted, colours, strict=True):
            axes.bar(stations, units, bottom=below, color=colour, label=name)
            below = below + units
        axes.bar(stations, last.supply.installed, fill=False, edgecolor=GREY, label="installed")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    axes.set(xlabel="station", ylabel="units", xlim=(-0.6, market.stations - 0.4))
    axes.set_ylim(0, 1.05 * max(market.most_units.max(), 1))
    axes.set_title("Leases in the last round", fontsize=10)
    whole_ticks(axes.xaxis, axes.yaxis)


def _draw_profits(axes: Axes, market: Market, history: Sequence[Round], colours: list[str]) -> None:
    rounds = np.arange(1, len(history) + 1)
    for seat, name in enumerate(market.seats):
        profits = [played.profits[seat] for played in history]
        axes.plot(rounds, profits, "o-", color=colours[seat], markersize=4, label=name)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="round", ylabel="profit", xlim=(0.5, market.rounds + 0.5))
    axes.set_title("Profit by seat", fontsize=10)
    whole_ticks(axes.xaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
