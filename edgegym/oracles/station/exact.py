"""Problem 23 as a MILP."""

import numpy as np

from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.highs import Model, solve_milp
from edgegym.oracles.station.greedy import filled
from edgegym.problems.station.fetching import with_fetching
from edgegym.problems.station.instance import Instance
from edgegym.problems.station.objective import evaluate, link_load_bps, missing_packets

MAX_VARIABLES = 2_000_000
_TRIES, _LEAST_TRUSTED = 5, 1e-5


def exact(instance: Instance, context: Context) -> Answer:
    stations, rate, packets = instance.stations, instance.rate, instance.packets
    if (variables := (stations + 1) * rate.size) > MAX_VARIABLES:
        raise InputError(
            f"exact would need {variables:,} variables here, and holds {MAX_VARIABLES:,}. Use "
            "greedy or cooperative."
        )
    best = filled(instance)
    if not (cost := evaluate(instance, best).objective):
        return Answer(best, 0.0)
    model, room, bits = Model(), instance.link_room(), instance.packet_bits
    binding = room < (rate @ packets)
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
    bound = None
    for _ in range(_TRIES):
        outcome = solve_milp(model.programme, context.deadline, start.astype(np.float64), cost)
        bound = -outcome.bound if bound is None else bound
        if outcome.x is None:
            break
        x, taken = np.round(outcome.x).astype(np.int64), np.zeros(best.fetched.shape, np.int64)
        taken[k, n, f] = x[fetched] * binding.any()
        over = link_load_bps(instance, taken) > room * bits
        if not over.any():
            rival = with_fetching(instance, x[cached], taken)
            scored = evaluate(instance, rival)
            best = rival if scored.feasible and scored.objective < cost else best
            break
        # The solver's tolerance let these links overflow. With less, only the first bound holds.
        model.programme.limits[-over.size :] *= 1 - 1e-5 * over.ravel()
    # Beside costs this much larger, the solver's tolerances can hide a better solution.
    uncached = instance.backhaul_cost * instance.traffic_bps
    trusted = bound is not None and bound > _LEAST_TRUSTED * uncached
    return Answer(
        best, max(bound if bound and trusted else 0.0, _simple_bound(instance) - 1e-12 * uncached)
    )


def _simple_bound(instance: Instance) -> float:
    """As if every packet in a cache served all who ask, whatever the others hold."""
    worth = instance.backhaul_cost * instance.rate + instance.saving @ instance.rate
    order = np.argsort(-worth)
    ends = np.minimum(instance.packets[order].cumsum(axis=1), instance.cache_packets[:, None])
    saved = (np.diff(ends, prepend=0) * np.take_along_axis(worth, order, axis=1)).sum()
    return max(instance.backhaul_cost * instance.traffic_bps - instance.packet_bits * saved, 0.0)
