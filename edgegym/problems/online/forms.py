"""What the online form needs to know of each of the five problems.

Demand is (groups, files), in shares of an ordinary period's requests. A *network* is a static
instance: it gives the groups, the caches, and the sizes that files may have.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.problems.cluster import instance as cluster
from edgegym.problems.device import instance as device
from edgegym.problems.fields import MAX_ENTRIES
from edgegym.problems.leasing import instance as leasing
from edgegym.problems.leasing.coverage import links_in_groups
from edgegym.problems.multicast import instance as multicast
from edgegym.registry import get_problem


class Form(ABC):
    @abstractmethod
    def tastes(self, network: Any) -> FloatArray:
        """The network's own demand, in its own unit."""

    @abstractmethod
    def instance(self, network: Any, files: IntArray, demand: FloatArray) -> Any:
        """On these of the network's files, which may repeat."""

    @abstractmethod
    def most_files(self, network: Any) -> int:
        """Return the limit on the files of an instance on this network."""

    @abstractmethod
    def nothing(self, instance: Any) -> Any: ...

    @abstractmethod
    def held(self, instance: Any, solution: Any) -> FloatArray:
        """The share of each file in each cache, as (caches, files)."""

    @abstractmethod
    def sizes(self, instance: Any) -> FloatArray:
        """Of a whole copy, by file or by cache and file."""

    @abstractmethod
    def under(self, instance: Any, solution: Any) -> Any:
        """What a solution for the first files of this instance comes to, under its demand."""

    def worth(self, network: Any) -> float:
        """Of an ordinary period's requests, in the objective's unit."""
        return get_problem(network.problem).evaluate(network, self.nothing(network)).objective


def _padded(array: Any, files: int, filler: int = 0) -> Any:
    padded = np.full((*array.shape[:-1], files), filler, array.dtype)
    padded[..., : array.shape[-1]] = array
    return padded


def _solution(instance: Any, **fields: Any) -> Any:
    return get_problem(instance.problem).parse_solution(fields)


def _as_distributions(demand: FloatArray) -> FloatArray:
    """A group that asks for nothing counts as asking like all the others."""
    everyone = demand.sum(axis=0) if demand.any() else 1.0
    rows = np.where(demand.any(axis=1, keepdims=True), demand, everyone)
    return rows / rows.sum(axis=1, keepdims=True)


class _Leasing(Form):
    def tastes(self, network: Any) -> FloatArray:
        return network.demand

    def instance(self, network: Any, files: IntArray, demand: FloatArray) -> Any:
        sizes, requests = network.file_size[files], demand * network.demand.sum()
        return replace(network, demand=requests, file_size=sizes, file_names=None)

    def most_files(self, network: Any) -> int:
        links = max(network.stations, links_in_groups(network.regions))
        return min(MAX_ENTRIES // links, leasing.MAX_FILES)

    def nothing(self, instance: Any) -> Any:
        return _solution(instance, placement=np.zeros((instance.stations, instance.files)))

    def held(self, instance: Any, solution: Any) -> FloatArray:
        return solution.placement.astype(np.float64)

    def sizes(self, instance: Any) -> FloatArray:
        return instance.file_size

    def under(self, instance: Any, solution: Any) -> Any:
        return _solution(instance, placement=_padded(solution.placement, instance.files))

    def worth(self, network: Any) -> float:
        everything = _solution(network, placement=np.ones((network.stations, network.files)))
        return get_problem("leasing").evaluate(network, everything).metrics["savings"]


class _Multicast(Form):
    """A device has two caches: one of outputs, then one of inputs."""

    def tastes(self, network: Any) -> FloatArray:
        return network.popularity

    def instance(self, network: Any, files: IntArray, demand: FloatArray) -> Any:
        names = ("input_bits", "output_bits", "cycles_per_bit")
        tasks = {name: getattr(network, name)[files] for name in names}
        return replace(network, popularity=_as_distributions(demand), **tasks)

    def most_files(self, network: Any) -> int:
        return multicast.MAX_PAIRS // network.devices

    def nothing(self, instance: Any) -> Any:
        return _solution(instance, route=np.full(instance.popularity.shape, 4))

    def held(self, instance: Any, solution: Any) -> FloatArray:
        return np.vstack([solution.route == 1, solution.route == 2]).astype(np.float64)

    def sizes(self, instance: Any) -> FloatArray:
        return np.repeat([instance.output_bits, instance.input_bits], instance.devices, axis=0)

    def under(self, instance: Any, solution: Any) -> Any:
        """A device whose energy runs out downloads outputs, first in place of route 3."""
        route = _padded(solution.route, instance.tasks, 4)
        for k in np.flatnonzero(instance.used(route)[:, 1] > instance.budgets[:, 1]):
            left_j = instance.budgets[k, 1] * (1 - 1e-11)
            needs_j = instance.needs[k, np.arange(instance.tasks), route[k] - 1, 1]
            computed = np.flatnonzero(np.isin(route[k], (2, 3)) & np.isfinite(needs_j))
            for f in computed[np.lexsort((-instance.popularity[k, computed], route[k, computed]))]:
                if instance.computing_j[k, f] <= left_j:
                    left_j -= instance.computing_j[k, f]
                else:
                    route[k, f] = 4
        return _solution(instance, route=route)


class _Cluster(Form):
    def tastes(self, network: Any) -> FloatArray:
        return network.popularity[None]

    def instance(self, network: Any, files: IntArray, demand: FloatArray) -> Any:
        popularity = _as_distributions(demand)[0]
        return replace(network, popularity=popularity, segments=network.segments[files])

    def most_files(self, network: Any) -> int:
        return cluster.MAX_FILES

    def nothing(self, instance: Any) -> Any:
        return _solution(instance, cached=np.zeros(instance.files))

    def held(self, instance: Any, solution: Any) -> FloatArray:
        return (solution.cached / instance.segments)[None]

    def sizes(self, instance: Any) -> FloatArray:
        return instance.segments

    def under(self, instance: Any, solution: Any) -> Any:
        return replace(solution, cached=_padded(solution.cached, instance.files))


class _Device(Form):
    def tastes(self, network: Any) -> FloatArray:
        return network.rate.toarray()

    def instance(self, network: Any, files: IntArray, demand: FloatArray) -> Any:
        rate = demand * network.file_rate.sum()
        return replace(network, rate=rate, file_size=network.file_size[files])

    def most_files(self, network: Any) -> int:
        return min(MAX_ENTRIES // network.devices, device.MAX_FILES)

    def nothing(self, instance: Any) -> Any:
        return _solution(instance, placement=np.zeros(instance.rate.shape))

    def held(self, instance: Any, solution: Any) -> FloatArray:
        return solution.placement.toarray()

    def sizes(self, instance: Any) -> FloatArray:
        return instance.file_size

    def under(self, instance: Any, solution: Any) -> Any:
        return _solution(instance, placement=_padded(solution.placement.toarray(), instance.files))

    def worth(self, network: Any) -> float:
        return network.traffic


class _Station(Form):
    def tastes(self, network: Any) -> FloatArray:
        return network.rate

    def instance(self, network: Any, files: IntArray, demand: FloatArray) -> Any:
        return replace(network, rate=demand * network.rate.sum(), packets=network.packets[files])

    def most_files(self, network: Any) -> int:
        return MAX_ENTRIES // network.stations**2

    def nothing(self, instance: Any) -> Any:
        shape = instance.rate.shape
        return _solution(instance, cached=np.zeros(shape), fetched=np.zeros((shape[0], *shape)))

    def held(self, instance: Any, solution: Any) -> FloatArray:
        return solution.cached / instance.packets

    def sizes(self, instance: Any) -> FloatArray:
        return instance.packets

    def under(self, instance: Any, solution: Any) -> Any:
        """Stations fetch by their cheapest links, unless the plan still fits and costs less."""
        from edgegym.problems.station.fetching import with_fetching  # numba is slow to import

        cached, plan = (
            _padded(part, instance.files) for part in (solution.cached, solution.fetched)
        )
        options = [
            with_fetching(instance, cached),
            _solution(instance, cached=cached, fetched=plan),
        ]
        afresh, planned = (get_problem("station").evaluate(instance, one) for one in options)
        return options[planned.feasible and planned.objective < afresh.objective]


FORMS = {
    "leasing": _Leasing(),
    "multicast": _Multicast(),
    "cluster": _Cluster(),
    "device": _Device(),
    "station": _Station(),
}
