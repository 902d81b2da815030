"""The closed forms for equal devices and equal tasks (section V), in whole tasks."""

from dataclasses import dataclass

import numpy as np

from edgegym.common.errors import InputError
from edgegym.problems.files import InstanceSource, instance_of
from edgegym.problems.multicast.instance import MulticastInstance, MulticastSolution

_OF_TASKS = ("input_bits", "output_bits", "cycles_per_bit", "popularity")
_OF_DEVICES = ("cache_bits", "energy_j", "cpu_hz", "spectral_efficiency")


@dataclass(frozen=True)
class SymmetricOptimum:
    counts: tuple[int, int, int, int]  # of tasks on each route (Lemma 3)
    bandwidth_hz: float
    over_mec: float  # as a share of the bandwidth of MEC computing (Theorem 1)
    over_unicast: float  # as a share of the least bandwidth without multicast (Theorem 2)
    solution: MulticastSolution


def varying_fields(instance: MulticastInstance) -> list[str]:
    return [name for name in _OF_TASKS + _OF_DEVICES if np.ptp(getattr(instance, name))]


def symmetric_optimum(instance: InstanceSource) -> SymmetricOptimum:
    """Return the optimum of a multicast instance in which all devices are alike, and all tasks.

    Some optimum routes every device alike: each device's equal share of a transmission that all
    use is the least that it can cost on average. What is left is Problem 10, in whole numbers.

    Args:
        instance: A multicast instance, such as one of "multicast-symmetric", a dict or a path.

    Raises:
        InputError: If it is of another problem, or its devices or tasks differ.
    """
    loaded: MulticastInstance = instance_of(instance, "multicast")
    if varying := varying_fields(loaded):
        raise InputError(f"the closed form needs equal devices and tasks, but {varying[0]} varies.")
    tasks, devices = loaded.tasks, loaded.devices
    cache, energy = loaded.budgets[0]
    (output_bits, _), (input_bits, computing_j), *_ = loaded.needs[0, 0]
    computed = int(min(tasks, energy / computing_j)) if computing_j else tasks
    input_bps, output_bps = loaded.input_rate_bps[0, 0], loaded.output_rate_bps[0]
    # For each count of cached inputs, the cache takes outputs, and then the energy takes route 3.
    inputs = np.arange(int(min(computed, cache / input_bits)) + 1)
    outputs = np.minimum(np.maximum(cache - inputs * input_bits, 0) // output_bits, tasks - inputs)
    pays = loaded.has_time_to_spare[0, 0] and input_bps < output_bps
    fetched = np.where(pays, np.minimum(computed - inputs, tasks - inputs - outputs), 0)
    sent = tasks - inputs - outputs - fetched
    counts = np.array([outputs, inputs, fetched, sent], dtype=np.int64)
    rates = fetched * input_bps + sent * output_bps
    best = int(rates.argmin())
    probability = loaded.popularity[0, 0]
    anyone_asks = 1 - (1 - probability) ** devices
    return SymmetricOptimum(
        counts=tuple(counts[:, best].tolist()),
        bandwidth_hz=float(rates[best] * anyone_asks / loaded.spectral_efficiency[0]),
        over_mec=float(rates[best] / (tasks * output_bps)),
        over_unicast=float(anyone_asks / (devices * probability)),
        solution=MulticastSolution(np.tile(np.repeat([1, 2, 3, 4], counts[:, best]), (devices, 1))),
    )
