"""Solvers of request routing. Only `exact` knows the requests that are still to come."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import Programme
from edgegym.oracles.incumbent import Incumbent
from edgegym.problems.routing.instance import RoutingInstance, RoutingSolution
from edgegym.problems.station.fetching import with_fetching


def hindsight(instance: RoutingInstance, context: Context) -> Answer:
    """Packets are of one size, so this is a transport problem, whose corners are whole."""
    network = instance.network
    receiver = instance.request_station
    bps = network.packet_bits / instance.window_s
    upper = np.minimum(_useful_offers(instance), instance.lacking[:, None])
    programme = Programme()
    # In costs, as the savings beside a dear backhaul would hide them.
    fetched = programme.add_columns(-bps * network.link_cost.T[receiver], upper, whole=True)
    missing = programme.add_columns(-bps * network.backhaul_cost, instance.lacking)
    row = np.arange(instance.requests)
    programme.add_rows(-instance.lacking, (row[:, None], fetched, -1), (row, missing, -1))
    room = np.minimum(instance.link_packets, instance.lacking.sum())
    link = np.arange(network.stations) * network.stations + receiver[:, None]
    programme.add_rows(room, (link, fetched, 1))

    def decode(x: FloatArray) -> RoutingSolution:
        return RoutingSolution(x[fetched].astype(np.int64))

    best = Incumbent(instance, greedy(instance, context).solution)
    return certified(best, -0.0, Encoding(programme, fetched.ravel(), decode), context.deadline)


def greedy(instance: RoutingInstance, context: Context) -> Answer:
    return _as_they_come(instance, _useful_offers(instance))


def algorithm_4(instance: RoutingInstance, context: Context) -> Answer:
    """Follow the plan. What a full link cannot carry of it crosses the backhaul."""
    plan = instance.planned
    plan = with_fetching(instance.network, instance.cached).fetched if plan is None else plan
    planned = plan[:, instance.request_station, instance.request_file].T
    return _as_they_come(instance, np.minimum(planned, instance.on_offer))


def uniformly_random(instance: RoutingInstance, context: Context) -> Answer:
    return _as_they_come(instance, context.rng.integers(instance.on_offer, endpoint=True))


def _useful_offers(instance: RoutingInstance) -> IntArray:
    return np.where(instance.network.saving.T[instance.request_station] > 0, instance.on_offer, 0)


def _as_they_come(instance: RoutingInstance, wanted: IntArray) -> Answer:
    fetched = np.ascontiguousarray(wanted)
    room = instance.link_packets.copy()
    _cut(fetched, instance.request_station, instance.lacking, instance.network.senders, room)
    return Answer(RoutingSolution(fetched))


@compiled
def _cut(
    fetched: IntArray, receiver: IntArray, lacking: IntArray, senders: IntArray, room: IntArray
) -> None:
    for r, n in enumerate(receiver):
        need = lacking[r]
        for k in senders[n]:
            fetched[r, k] = min(fetched[r, k], need, room[k, n])
            need -= fetched[r, k]
            room[k, n] -= fetched[r, k]


SOLVERS = {
    "exact": Solver("The optimum in hindsight, which knows every request", hindsight),
    "greedy": Solver("The cheapest stations whose links still have room", greedy),
    "algorithm-4": Solver(
        "The paper's routing, which follows a plan for the mean rates", algorithm_4
    ),
    "random": Solver("Random amounts from every station", uniformly_random),
}
