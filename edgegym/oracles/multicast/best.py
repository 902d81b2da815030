"""The best routing that a search has found."""

import time

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.base import is_proven
from edgegym.oracles.multicast.baselines import all_at_the_server
from edgegym.oracles.multicast.greedy import improved
from edgegym.oracles.multicast.knapsack import price_routes
from edgegym.problems.multicast.bandwidth import Link, added_hz, link_of, streams_hz
from edgegym.problems.multicast.instance import SENT_INPUT, SENT_OUTPUT, MulticastInstance

_ROUNDS = 4


class BestRouting:
    """It scores routes, which are (tasks, devices), by the compiled bandwidth alone."""

    def __init__(self, instance: MulticastInstance) -> None:
        self.instance = instance
        self.link = link_of(instance)
        self.routes = all_at_the_server(instance).T.copy()
        self.bandwidth_hz = np.inf
        self.offer(self.routes)

    def offer(self, routes: IntArray) -> None:
        bandwidth_hz = float(streams_hz(self.link, routes).sum())
        fits = np.all(self.instance.used(routes.T) <= self.instance.budgets)
        if fits and bandwidth_hz < self.bandwidth_hz:
            self.routes = routes.copy()
            self.bandwidth_hz = bandwidth_hz

    def offer_nearby(self, routes: IntArray, deadline: float) -> None:
        """Let each device route anew, given the others, and then use up what is left."""
        instance = self.instance
        routes = routes.copy()
        for k in list(range(instance.devices)) * _ROUNDS:
            if time.perf_counter() > deadline:
                self.offer(routes)
                return
            costs = _own_costs(self.link, routes, k)
            routes[:, k] = price_routes(costs, instance.needs[k], instance.budgets[k])[0]
        self.offer(improved(instance, self.link, routes))

    def is_proven_by(self, bound: float) -> bool:
        return is_proven(-self.bandwidth_hz, -bound)


@compiled
def _own_costs(link: Link, routes: IntArray, k: int) -> FloatArray:
    costs = np.zeros((len(routes), 4))
    for f in range(len(routes)):
        costs[f, SENT_INPUT - 1], costs[f, SENT_OUTPUT - 1] = added_hz(link, f, routes[f], k)
    return costs
