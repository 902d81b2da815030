"""Problem 23 as a MILP."""

from dataclasses import replace

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import Model, solve_milp
from edgegym.oracles.station.greedy import filled
from edgegym.problems.station.fetching import with_fetching
from edgegym.problems.station.instance import SLACK, StationInstance, StationSolution
from edgegym.problems.station.objective import evaluate, missing_packets, overloaded_links

MAX_VARIABLES = 2_000_000
_TRIES = 5


def exact(instance: StationInstance, context: Context) -> Answer:
    stations, rate, packets = instance.stations, instance.rate, instance.packets
    if (variables := (stations + 1) * rate.size) > MAX_VARIABLES:
        raise InputError(
            f"exact would need {variables:,} variables here, and holds {MAX_VARIABLES:,}. Use "
            "greedy or cooperative."
        )
    best = filled(instance)
    if not (cost := evaluate(instance, best).objective):
        return Answer(best, 0.0)
    model, bits = Model(), instance.packet_bits
    binding = instance.link_room() < (rate @ packets)
    room = instance.link_room() * (1 + SLACK)  # a hair above what `evaluate` forgives
    cached = model.add_columns(
        0.0, np.minimum(packets, instance.cache_packets[:, None]), whole=True
    )
    missing = model.add_columns(
        -instance.backhaul_cost * bits * rate, np.broadcast_to(packets, rate.shape)
    )
    k, n, f = np.nonzero((instance.saving[..., None] > 0) & (rate > 0) & (rate <= room[..., None]))
    # Where no link can bind, the best fetching is whole by itself.
    fetched = model.add_columns(
        -instance.link_cost[k, n] * bits * rate[n, f], packets[f], whole=bool(binding.any())
    )
    pairs, each = np.arange(rate.size).reshape(rate.shape), np.arange(len(k))
    model.add_rows(instance.cache_packets, (np.arange(stations)[:, None], cached, 1))
    model.add_equations(
        np.tile(packets, stations),
        (pairs, cached, 1),
        (pairs, missing, 1),
        (pairs[n, f], fetched, 1),
    )
    model.add_rows(np.zeros(len(k)), (each, fetched, 1), (each, cached[k, f], -1))
    # In thousandths of a link, so that the solver's tolerance is within ours.
    loads = (k * stations + n, fetched, 1e3 * binding[k, n] * rate[n, f] / room[k, n])
    model.add_rows(np.full(stations**2, 1e3), loads)
    start = np.concatenate(
        [best.cached, missing_packets(instance, best), best.fetched[k, n, f]], axis=None
    )

    def fetching(x: FloatArray) -> IntArray:
        taken = np.zeros(best.fetched.shape, np.int64)
        taken[k, n, f] = np.rint(x[fetched]) * binding.any()
        return taken

    def decode(x: FloatArray) -> StationSolution:
        return with_fetching(instance, np.rint(x[cached]).astype(np.int64), fetching(x))

    programme = model.programme
    bound = _simple_bound(instance) - 1e-12 * instance.backhaul_cost * instance.traffic_bps
    for attempt in range(_TRIES):
        outcome = solve_milp(programme, context.deadline, start.astype(np.float64), cost)
        if not attempt:
            bound = max(bound, -outcome.bound, 0.0)
        if outcome.x is None:
            break
        over = overloaded_links(instance, fetching(outcome.x))
        if not over.any():
            scored = evaluate(instance, rival := decode(outcome.x))
            best = rival if scored.feasible and scored.objective < cost else best
            break
        # The solver's tolerance let these links overflow. With less, only the first bound holds.
        limits = programme.limits.copy()
        limits[-over.size :] *= 1 - 1e-5 * over.ravel()
        programme = replace(programme, limits=limits)
    encoding = Encoding(model.programme, np.flatnonzero(programme.whole), decode)
    return certified(instance, Answer(best, bound), encoding, context.deadline)


def _simple_bound(instance: StationInstance) -> float:
    """As if every packet in a cache served all who ask, whatever the others hold."""
    worth = instance.backhaul_cost * instance.rate + instance.saving @ instance.rate
    order = np.argsort(-worth)
    ends = np.minimum(instance.packets[order].cumsum(axis=1), instance.cache_packets[:, None])
    saved = (np.diff(ends, prepend=0) * np.take_along_axis(worth, order, axis=1)).sum()
    return max(instance.backhaul_cost * instance.traffic_bps - instance.packet_bits * saved, 0.0)
