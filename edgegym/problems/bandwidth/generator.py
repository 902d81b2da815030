"""Bandwidth instances: a cluster network with a fixed placement, under popularity that drifts."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.common.settings import Real, Whole
from edgegym.problems.bandwidth.instance import MAX_PERIODS, BandwidthInstance
from edgegym.problems.cluster.generator import ClusterGenerator
from edgegym.problems.cluster.instance import ClusterInstance
from edgegym.problems.cluster.objective import file_shares
from edgegym.problems.cluster.parameters import ClusterParameters

# Spaces have room for at least this many, so that one agent serves every usual cluster size.
MIN_GROUPS = 9
_MEMORY = 0.9  # the correlation of a file's log popularity from one period to the next
_MAX_WORK = 1_000_000_000  # periods x files


class BandwidthParameters(ClusterParameters):
    periods: Annotated[Whole, Field(ge=1, le=MAX_PERIODS)] = 32
    drift: Annotated[Real, Field(ge=0, le=10)] = 1.0
    max_cluster_size: None = None


class BandwidthGenerator:
    def __init__(self, parameters: BandwidthParameters) -> None:
        if parameters.periods * parameters.files > _MAX_WORK:
            raise InputError(f"periods x files must be at most {_MAX_WORK:,}.")
        self._parameters = parameters
        self._networks = ClusterGenerator(parameters)
        self.max_candidates = max(self._networks.largest_cluster + 1, MIN_GROUPS)
        self.notes = self._networks.notes

    def draw(self, rng: np.random.Generator) -> BandwidthInstance:
        network = self._networks.draw(rng)
        given = self._parameters
        shares = file_shares(_placement(network, rng), network.segments, network.cluster_size)
        traffic = network.demand[:, None] * shares
        load: FloatArray = np.empty((given.periods, network.cluster_size + 1))
        mood = rng.standard_normal(network.files)
        for period in range(given.periods):
            load[period] = np.exp(given.drift * mood) @ traffic
            mood = _MEMORY * mood + math.sqrt(1 - _MEMORY**2) * rng.standard_normal(network.files)
        return BandwidthInstance(
            load / load.sum(axis=1, keepdims=True),
            network.efficiency(network.cluster_size),
            network.file_bits,
            network.bandwidth_hz,
            network.backhaul_delay_s,
        )


def _placement(network: ClusterInstance, rng: np.random.Generator) -> IntArray:
    """Fill random parts of the cache with the top files whole, the next by halves, and so on."""
    ranks = np.arange(1, network.cluster_size + 1)
    order = network.by_density
    ends = (ranks * network.cache_segments * rng.dirichlet(np.full(len(ranks), 0.7))).cumsum()
    k = np.searchsorted(ends, network.segments[order].cumsum()) + 1
    cached = np.empty(network.files, np.int64)
    cached[order] = np.where(k <= len(ranks), -(-network.segments[order] // k), 0)
    return cached
