"""The best association of whole users, once all of them are known."""

import time

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.oracles.association.online import greedy
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import Programme, solve_milp
from edgegym.oracles.incumbent import Incumbent
from edgegym.oracles.logarithms import Logarithms
from edgegym.problems.association.instance import AssociationInstance, AssociationSolution
from edgegym.problems.leasing.balance import ACCEPTED_GAP, Pools, balanced_flow, pool_requests
from edgegym.problems.leasing.objective import savings_of


def hindsight_optimum(instance: AssociationInstance, context: Context) -> Answer:
    network = instance.leasing
    best = Incumbent(instance, greedy(instance, context).solution)
    if not network.is_log or not best.gain:  # no user bears on another
        return Answer(best.solution, best.gain)
    arrived = np.zeros(network.demand.shape)
    np.add.at(arrived, (instance.user_region, instance.user_file), 1)
    pools = pool_requests(network, instance.placement, arrived)
    # Splitting users can only help, so that gives a bound, and a guess at the loads.
    flow = balanced_flow(pools, network.stations)
    loads = totals(pools.stations, pools.weights * flow, network.stations)
    bound = ceiling = savings_of(network, loads) * (1 + ACCEPTED_GAP)
    programme, counts, logarithms = _programme(pools, network.stations, network.hit_value)

    def decode(x: FloatArray) -> AssociationSolution:
        return _dealt(instance, pools, np.rint(x[counts]).astype(np.int64), best.solution)

    seen = set[bytes]()
    while not best.is_proven_by(bound) and loads.tobytes() not in seen:
        if time.perf_counter() > context.deadline:
            break
        seen.add(loads.tobytes())
        logarithms.refine(loads)
        x, found = solve_milp(programme, context.deadline, np.zeros(0), best.gain)
        bound = min(bound, found)
        if x is None:
            break
        loads = np.array(best.offer(decode(x)).metrics["weighted_loads"])
    return certified(best, bound, Encoding(programme, counts, decode), context.deadline, ceiling)


def _programme(pools: Pools, stations: int, value: float) -> tuple[Programme, IntArray, Logarithms]:
    """Return a programme with a column for the users of each pool that each station takes."""
    programme = Programme()
    m = pools.stations
    most = pools.requests[pools.pool_of_edge]
    counts = programme.add_columns(0.0, most, whole=True)
    programme.add_rows(pools.requests, (pools.pool_of_edge, counts, 1))
    uneven = np.zeros(stations, dtype=np.bool_)
    for station in np.unique(m):
        own = pools.weights[m == station]
        uneven[station] = np.ptp(own) > 0
        if not uneven[station]:
            # Its k-th user has a known gain. If all stations are so, the LP is a flow, and whole.
            gains = np.diff(np.log1p(own[0] * np.arange(most[m == station].sum() + 1)))
            places = programme.add_columns(value * gains, np.ones(len(gains)))
            programme.add_rows(0.0, (0, places, 1), (0, counts[m == station], -1))
    weights = np.where(uneven[m], pools.weights, 0.0)
    most_load = totals(m, weights * most, stations)
    return programme, counts, Logarithms(programme, (m, counts, weights), counts, most_load, value)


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
