"""Routing instances: stations that hold overlapping parts of files, and a window of requests."""

from typing import Annotated

import numpy as np
from pydantic import Field

from edgegym.common.settings import Whole
from edgegym.problems.routing.instance import MAX_REQUESTS, RoutingInstance
from edgegym.problems.station import parameters as station

# A request may take one packet from a station, or all that it can.
AMOUNTS = 2
_HELD = (0.2, 0.8)  # the share of a file that a station holds


class RoutingParameters(station.StationParameters):
    window_requests: Annotated[Whole, Field(ge=1, le=MAX_REQUESTS)] = 200


class RoutingGenerator:
    def __init__(self, parameters: RoutingParameters) -> None:
        from edgegym.problems.station.generator import StationGenerator  # numba is slow to import

        self._requests = parameters.window_requests
        self._networks = StationGenerator(parameters)
        self.max_candidates = AMOUNTS * parameters.stations
        self.notes = self._networks.notes

    def draw(self, rng: np.random.Generator) -> RoutingInstance:
        network = self._networks.draw(rng)
        rate = network.rate if network.rate.any() else np.ones(network.rate.shape)
        order = np.argsort(-rate * rng.lognormal(0, 0.5, rate.shape))
        amounts = np.ceil(network.packets[order] * rng.uniform(*_HELD, rate.shape))
        ends = np.minimum(amounts.cumsum(axis=1), network.cache_packets[:, None])
        cached = np.take_along_axis(np.diff(ends, prepend=0), order.argsort(), axis=1)
        asked = rng.choice(rate.size, self._requests, p=rate.ravel() / rate.sum())
        stations, files = np.divmod(asked, network.files)
        return RoutingInstance(network, cached, self._requests / rate.sum(), stations, files)
