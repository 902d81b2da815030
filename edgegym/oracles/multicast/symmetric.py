"""The closed forms for equal devices and equal tasks (section V), in whole tasks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgegym.common.errors import InputError
from edgegym.problems.files import instance_of
from edgegym.problems.multicast.instance import MulticastInstance, MulticastSolution

_SAME = (
    "input_bits",
    "output_bits",
    "cycles_per_bit",
    "popularity",
    "cache_bits",
    "energy_j",
    "cpu_hz",
    "spectral_efficiency",
)


@dataclass(frozen=True)
class SymmetricOptimum:
    counts: tuple[int, int, int, int]  # of tasks on each route (Lemma 3)
    bandwidth_hz: float
    over_mec: float  # as a share of the bandwidth of MEC computing (Theorem 1)
    over_unicast: float  # as a share of the least bandwidth without multicast (Theorem 2)
    solution: MulticastSolution


def is_symmetric(instance: MulticastInstance) -> bool:
    return not any(np.ptp(getattr(instance, name)) for name in _SAME)


def symmetric_optimum(instance: Any) -> SymmetricOptimum:
    """The optimum of a multicast instance in which all devices are alike, and all tasks.

    Some optimum routes every device alike: each device's equal share of a transmission that all
    use is the least that it can cost on average. What is left is Problem 10, in whole numbers.
    """
    instance = instance_of(instance, "multicast")
    for name in _SAME:
        if np.ptp(getattr(instance, name)):
            raise InputError(f"the closed form needs equal devices and tasks, but {name} varies.")
    tasks, devices, chance = instance.tasks, instance.devices, instance.popularity[0, 0]
    (cache, energy), needs = instance.budgets[0], instance.needs[0, 0]
    computed = int(min(tasks, energy / needs[1, 1])) if needs[1, 1] else tasks
    input_bps, output_bps = instance.input_rate_bps[0, 0], instance.output_rate_bps[0]
    # For each count of cached inputs, the cache takes outputs, and then the energy takes route 3.
    inputs = np.arange(int(min(computed, cache / needs[1, 0])) + 1)
    outputs = np.minimum(np.maximum(cache - inputs * needs[1, 0], 0) // needs[0, 0], tasks - inputs)
    pays = instance.has_time_to_spare[0, 0] and input_bps < output_bps
    fetched = np.minimum(computed - inputs, tasks - inputs - outputs) * pays
    counts = np.array(
        [outputs, inputs, fetched, tasks - inputs - outputs - fetched], dtype=np.int64
    )
    rates = counts[2] * input_bps + counts[3] * output_bps
    best = int(rates.argmin())
    anyone_asks = 1 - (1 - chance) ** devices
    return SymmetricOptimum(
        counts=tuple(counts[:, best].tolist()),
        bandwidth_hz=float(rates[best] * anyone_asks / instance.spectral_efficiency[0]),
        over_mec=float(rates[best] / (tasks * output_bps)),
        over_unicast=float(anyone_asks / (devices * chance)),
        solution=MulticastSolution(np.tile(np.repeat([1, 2, 3, 4], counts[:, best]), (devices, 1))),
    )
