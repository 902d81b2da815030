"""The best association of whole users, once all of them are known."""

import time

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.oracles.association.online import greedy
from edgegym.oracles.base import OPTIMALITY_TOLERANCE, Answer, Context
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import Model, solve_milp
from edgegym.oracles.logarithms import Logarithms
from edgegym.problems.association.instance import AssociationInstance, AssociationSolution
from edgegym.problems.association.objective import evaluate
from edgegym.problems.leasing.balance import ACCEPTED_GAP, Pools, balanced_flow, pool_requests
from edgegym.problems.leasing.objective import savings_of


def hindsight_optimum(instance: AssociationInstance, context: Context) -> Answer:
    network, best = instance.leasing, greedy(instance, context).solution
    savings = evaluate(instance, best).objective
    if not network.is_log or not savings:  # no user bears on another
        return Answer(best, savings)
    arrived = np.zeros(network.demand.shape)
    np.add.at(arrived, (instance.user_region, instance.user_file), 1)
    pools = pool_requests(network, instance.placement, arrived)
    # Splitting users can only help, so that gives a bound, and a guess at the loads.
    flow = balanced_flow(pools, network.stations)
    loads = totals(pools.stations, pools.weights * flow, network.stations)
    bound = ceiling = savings_of(network, loads) * (1 + ACCEPTED_GAP)
    seen = set[bytes]()
    model, counts, logarithms = _model(pools, network.stations, network.hit_value)

    def decode(x: FloatArray) -> AssociationSolution:
        return _dealt(instance, pools, np.rint(x[counts]).astype(np.int64), best)

    while (
        bound - savings > OPTIMALITY_TOLERANCE * savings and time.perf_counter() < context.deadline
    ):
        if loads.tobytes() in seen:
            break
        seen.add(loads.tobytes())
        logarithms.refine(loads)
        outcome = solve_milp(model.programme, context.deadline, np.zeros(0), savings)
        bound = min(bound, outcome.bound)
        if outcome.x is None:
            break
        found = decode(outcome.x)
        scored = evaluate(instance, found)
        loads = np.array(scored.metrics["weighted_loads"])
        if scored.objective > savings:
            best, savings = found, scored.objective
    encoding = Encoding(model.programme, counts, decode)
    return certified(instance, Answer(best, bound, ceiling=ceiling), encoding, context.deadline)


def _model(pools: Pools, stations: int, hit_value: float) -> tuple[Model, IntArray, Logarithms]:
    """A column for the users of each pool that each station takes."""
    model, m, weights = Model(), pools.stations, pools.weights
    most = pools.requests[pools.pool_of_edge]
    counts = model.add_columns(0.0, most, whole=True)
    model.add_rows(pools.requests, (pools.pool_of_edge, counts, 1))
    uneven = np.zeros(stations, dtype=np.bool_)
    for station in np.unique(m):
        own = weights[m == station]
        uneven[station] = np.ptp(own) > 0
        if not uneven[station]:
            # Its k-th user has a known gain. If all stations are so, the LP is a flow, and whole.
            gains = np.diff(np.log1p(own[0] * np.arange(most[m == station].sum() + 1)))
            places = model.add_columns(hit_value * gains, np.ones(len(gains)))
            model.add_rows(0.0, (0, places, 1), (0, counts[m == station], -1))
    weights = weights * uneven[m]
    most_load = totals(m, weights * most, stations)
    return model, counts, Logarithms(model, (m, counts, weights), counts, most_load, hit_value)


def _dealt(
    instance: AssociationInstance, pools: Pools, counts: IntArray, fallback: AssociationSolution
) -> AssociationSolution:
    """Hand out each pool's stations to its users. Any that are left over keep their `fallback`."""
    station = fallback.station.copy()
    pool_of_user = pools.pool_of[instance.user_region, instance.user_file]
    users = np.argsort(pool_of_user, kind="stable")
    first = np.searchsorted(pool_of_user[users], np.arange(len(pools.requests)))
    for q, (low, high) in enumerate(zip(pools.start[:-1], pools.start[1:], strict=True)):
        places = np.repeat(pools.stations[low:high], counts[low:high])
        station[users[first[q] : first[q] + len(places)]] = places
    return AssociationSolution(station)
