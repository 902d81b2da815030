"""What the online form needs to know of each of the five problems.

Demand is (groups, files), in shares of an ordinary period's requests. A *network* is a static
instance: it gives the groups, the caches, and the sizes that files may have.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.problems.cluster import instance as cluster
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.device import instance as device
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.fields import MAX_ENTRIES, Scalar
from edgegym.problems.leasing import instance as leasing
from edgegym.problems.leasing.coverage import links_in_groups
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution
from edgegym.problems.multicast.instance import (
    CACHED_INPUT,
    CACHED_OUTPUT,
    ENERGY,
    MAX_PAIRS,
    SENT_INPUT,
    SENT_OUTPUT,
    MulticastInstance,
    MulticastSolution,
)
from edgegym.problems.records import Record
from edgegym.problems.station.instance import StationInstance, StationSolution, most_files
from edgegym.registry import get_problem

Static = TypeVar("Static", bound=Record)
Placed = TypeVar("Placed", bound=Record)


class Form(ABC, Generic[Static, Placed]):
    @abstractmethod
    def own_demand(self, network: Static) -> FloatArray:
        """Return the network's own demand, in its own unit."""

    @abstractmethod
    def instance(self, network: Static, files: IntArray, demand: FloatArray) -> Static:
        """Return the instance on these of the network's files, which may repeat."""

    @abstractmethod
    def most_files(self, network: Static) -> int:
        """Return the limit on the files of an instance on this network."""

    @abstractmethod
    def nothing(self, instance: Static) -> Placed:
        """Return the solution that caches nothing."""

    @abstractmethod
    def held(self, instance: Static, solution: Placed) -> FloatArray:
        """Return the share of each of the solution's files in each cache, as (caches, files)."""

    @abstractmethod
    def sizes(self, instance: Static) -> FloatArray:
        """Return the size of a whole copy, by file or by cache and file."""

    @abstractmethod
    def under(self, instance: Static, solution: Placed) -> Placed:
        """Return what a solution for the first files of this instance comes to in it."""

    def scale(self, network: Static) -> float:
        """Return what an ordinary period's requests come to, in the objective's unit."""
        return get_problem(network.problem).evaluate(network, self.nothing(network)).objective


def _padded(array: NDArray[Scalar], files: int, filler: int = 0) -> NDArray[Scalar]:
    padded = np.full((*array.shape[:-1], files), filler, array.dtype)
    padded[..., : array.shape[-1]] = array
    return padded


def _as_distributions(demand: FloatArray) -> FloatArray:
    """Scale each row to 1. A group that asks for nothing counts as asking like all the others."""
    everyone = demand.sum(axis=0) if demand.any() else 1.0
    rows = np.where(demand.any(axis=1, keepdims=True), demand, everyone)
    return rows / rows.sum(axis=1, keepdims=True)


class _Leasing(Form[LeasingInstance, LeasingSolution]):
    def own_demand(self, network: LeasingInstance) -> FloatArray:
        return network.demand

    def instance(
        self, network: LeasingInstance, files: IntArray, demand: FloatArray
    ) -> LeasingInstance:
        sizes = network.file_size[files]
        requests = demand * network.demand.sum()
        return replace(network, demand=requests, file_size=sizes, file_names=None)

    def most_files(self, network: LeasingInstance) -> int:
        links = max(network.stations, links_in_groups(network.regions))
        return min(MAX_ENTRIES // links, leasing.MAX_FILES)

    def nothing(self, instance: LeasingInstance) -> LeasingSolution:
        return LeasingSolution(np.zeros((instance.stations, instance.files), np.bool_))

    def held(self, instance: LeasingInstance, solution: LeasingSolution) -> FloatArray:
        return solution.placement.astype(np.float64)

    def sizes(self, instance: LeasingInstance) -> FloatArray:
        return instance.file_size

    def under(self, instance: LeasingInstance, solution: LeasingSolution) -> LeasingSolution:
        return LeasingSolution(_padded(solution.placement, instance.files))

    def scale(self, network: LeasingInstance) -> float:
        everything = LeasingSolution(np.ones((network.stations, network.files), np.bool_))
        return get_problem("leasing").evaluate(network, everything).metrics["savings"]


class _Multicast(Form[MulticastInstance, MulticastSolution]):
    """A device has two caches: one of outputs, then one of inputs."""

    def own_demand(self, network: MulticastInstance) -> FloatArray:
        return network.popularity

    def instance(
        self, network: MulticastInstance, files: IntArray, demand: FloatArray
    ) -> MulticastInstance:
        names = ("input_bits", "output_bits", "cycles_per_bit")
        tasks = {name: getattr(network, name)[files] for name in names}
        return replace(network, popularity=_as_distributions(demand), **tasks)

    def most_files(self, network: MulticastInstance) -> int:
        return MAX_PAIRS // network.devices

    def nothing(self, instance: MulticastInstance) -> MulticastSolution:
        return MulticastSolution(route=np.full(instance.popularity.shape, SENT_OUTPUT))

    def held(self, instance: MulticastInstance, solution: MulticastSolution) -> FloatArray:
        # A device keeps an input even if it has no energy left for it.
        caches = [solution.route == CACHED_OUTPUT, solution.route == CACHED_INPUT]
        return np.vstack(caches).astype(np.float64)

    def sizes(self, instance: MulticastInstance) -> FloatArray:
        return np.repeat([instance.output_bits, instance.input_bits], instance.devices, axis=0)

    def under(self, instance: MulticastInstance, solution: MulticastSolution) -> MulticastSolution:
        """Let a device whose energy runs out download outputs, first in place of route 3."""
        route = _padded(solution.route, instance.tasks, SENT_OUTPUT)
        for k in np.flatnonzero(instance.used(route)[:, ENERGY] > instance.budgets[:, ENERGY]):
            left_j = instance.budgets[k, ENERGY] * (1 - 1e-11)
            needs_j = instance.needs[k, np.arange(instance.tasks), route[k] - 1, ENERGY]
            computed = np.flatnonzero(
                np.isin(route[k], (CACHED_INPUT, SENT_INPUT)) & np.isfinite(needs_j)
            )
            for f in computed[np.lexsort((-instance.popularity[k, computed], route[k, computed]))]:
                if instance.computing_j[k, f] <= left_j:
                    left_j -= instance.computing_j[k, f]
                else:
                    route[k, f] = SENT_OUTPUT
        return MulticastSolution(route=route)


class _Cluster(Form[ClusterInstance, ClusterSolution]):
    def own_demand(self, network: ClusterInstance) -> FloatArray:
        return network.popularity[None]

    def instance(
        self, network: ClusterInstance, files: IntArray, demand: FloatArray
    ) -> ClusterInstance:
        popularity = _as_distributions(demand)[0]
        return replace(network, popularity=popularity, segments=network.segments[files])

    def most_files(self, network: ClusterInstance) -> int:
        return cluster.MAX_FILES

    def nothing(self, instance: ClusterInstance) -> ClusterSolution:
        return ClusterSolution(cached=np.zeros(instance.files, np.int64))

    def held(self, instance: ClusterInstance, solution: ClusterSolution) -> FloatArray:
        return (solution.cached / instance.segments[: len(solution.cached)])[None]

    def sizes(self, instance: ClusterInstance) -> FloatArray:
        return instance.segments.astype(np.float64)

    def under(self, instance: ClusterInstance, solution: ClusterSolution) -> ClusterSolution:
        return replace(solution, cached=_padded(solution.cached, instance.files))


class _Device(Form[DeviceInstance, DeviceSolution]):
    def own_demand(self, network: DeviceInstance) -> FloatArray:
        return network.rate.toarray()

    def instance(
        self, network: DeviceInstance, files: IntArray, demand: FloatArray
    ) -> DeviceInstance:
        rate = demand * network.file_rate.sum()
        return replace(network, rate=rate, file_size=network.file_size[files])

    def most_files(self, network: DeviceInstance) -> int:
        return min(MAX_ENTRIES // network.devices, device.MAX_FILES)

    def nothing(self, instance: DeviceInstance) -> DeviceSolution:
        return DeviceSolution(np.zeros(instance.rate.shape))

    def held(self, instance: DeviceInstance, solution: DeviceSolution) -> FloatArray:
        return solution.placement.toarray()

    def sizes(self, instance: DeviceInstance) -> FloatArray:
        return instance.file_size

    def under(self, instance: DeviceInstance, solution: DeviceSolution) -> DeviceSolution:
        return DeviceSolution(_padded(solution.placement.toarray(), instance.files))

    def scale(self, network: DeviceInstance) -> float:
        return network.traffic


class _Station(Form[StationInstance, StationSolution]):
    def own_demand(self, network: StationInstance) -> FloatArray:
        return network.rate

    def instance(
        self, network: StationInstance, files: IntArray, demand: FloatArray
    ) -> StationInstance:
        return replace(network, rate=demand * network.rate.sum(), packets=network.packets[files])

    def most_files(self, network: StationInstance) -> int:
        return most_files(network.stations)

    def nothing(self, instance: StationInstance) -> StationSolution:
        shape = instance.rate.shape
        return StationSolution(np.zeros(shape, np.int64), np.zeros((shape[0], *shape), np.int64))

    def held(self, instance: StationInstance, solution: StationSolution) -> FloatArray:
        return solution.cached / instance.packets[: solution.cached.shape[1]]

    def sizes(self, instance: StationInstance) -> FloatArray:
        return instance.packets.astype(np.float64)

    def under(self, instance: StationInstance, solution: StationSolution) -> StationSolution:
        """Fetch by the cheapest links, unless the plan still fits and costs less."""
        from edgegym.problems.station.fetching import with_fetching  # numba is slow to import

        cached = _padded(solution.cached, instance.files)
        afresh = with_fetching(instance, cached)
        planned = StationSolution(cached, _padded(solution.fetched, instance.files))
        evaluate = get_problem("station").evaluate
        scored = evaluate(instance, planned)
        is_better = scored.feasible and scored.objective < evaluate(instance, afresh).objective
        return planned if is_better else afresh


FORMS: dict[str, Form[Any, Any]] = {
    "leasing": _Leasing(),
    "multicast": _Multicast(),
    "cluster": _Cluster(),
    "device": _Device(),
    "station": _Station(),
}
