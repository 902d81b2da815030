"""Solvers of request routing. Only `exact` knows the requests that are still to come."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import Model
from edgegym.problems.routing.instance import RoutingInstance, RoutingSolution
from edgegym.problems.station.fetching import with_fetching


def hindsight(instance: RoutingInstance, context: Context) -> Answer:
    """Packets are of one size, so this is a transport problem, whose corners are whole."""
    network, receiver = instance.network, instance.request_station
    bps = network.packet_bits / instance.window_s
    useful = network.saving.T[receiver] > 0
    upper = np.minimum(instance.on_offer, instance.lacking[:, None]) * useful
    model, senders, requests = Model(), np.arange(network.stations), np.arange(instance.requests)
    # In costs, as the savings beside a dear backhaul would hide them.
    fetched = model.add_columns(-bps * network.link_cost.T[receiver], upper, whole=True)
    missing = model.add_columns(-bps * network.backhaul_cost, instance.lacking)
    model.add_rows(-instance.lacking, (requests[:, None], fetched, -1), (requests, missing, -1))
    room = np.minimum(instance.link_packets, instance.lacking.sum())
    model.add_rows(room, (senders * network.stations + receiver[:, None], fetched, 1))

    def decode(x: FloatArray) -> RoutingSolution:
        return RoutingSolution(x[fetched].astype(np.int64))

    encoding = Encoding(model.programme, fetched.ravel(), decode)
    start = Answer(greedy(instance, context).solution, 0.0)
    return certified(instance, start, encoding, context.deadline)


def greedy(instance: RoutingInstance, context: Context) -> Answer:
    useful = instance.network.saving.T[instance.request_station] > 0
    return _as_they_come(instance, instance.on_offer * useful)


def algorithm_4(instance: RoutingInstance, context: Context) -> Answer:
    """What a full link cannot carry of the plan crosses the backhaul."""
    plan = instance.planned
    plan = with_fetching(instance.network, instance.cached).fetched if plan is None else plan
    planned = plan[:, instance.request_station, instance.request_file].T
    return _as_they_come(instance, np.minimum(planned, instance.on_offer))


def uniformly_random(instance: RoutingInstance, context: Context) -> Answer:
    return _as_they_come(instance, context.rng.integers(instance.on_offer, endpoint=True))


def _as_they_come(instance: RoutingInstance, wanted: IntArray) -> Answer:
    fetched, network = np.ascontiguousarray(wanted), instance.network
    _cut(
        fetched,
        instance.request_station,
        instance.lacking,
        network.senders,
        instance.link_packets.copy(),
    )
    return Answer(RoutingSolution(fetched))


@compiled
def _cut(
    fetched: IntArray, receiver: IntArray, lacking: IntArray, senders: IntArray, room: IntArray
) -> None:
    for r, n in enumerate(receiver):
        need = lacking[r]
        for k in senders[n]:
            fetched[r, k] = min(fetched[r, k], need, room[k, n])
            need, room[k, n] = need - fetched[r, k], room[k, n] - fetched[r, k]


SOLVERS = {
    "exact": Solver("The optimum in hindsight, which knows every request", hindsight),
    "greedy": Solver("The cheapest stations whose links still have room", greedy),
    "algorithm-4": Solver(
        "The paper's routing, which follows a plan for the mean rates", algorithm_4
    ),
    "random": Solver("Random amounts from every station", uniformly_random),
}
