"""Multicast instances: tasks, devices and their preferences."""

from dataclasses import replace

import numpy as np

from edgegym.problems.intervals import draw_from
from edgegym.problems.multicast.instance import MulticastInstance, check_pairs
from edgegym.problems.multicast.parameters import MulticastParameters
from edgegym.problems.popularity import logged_popularity, zipf_popularity

# A device can cache an output, cache an input, or fetch an input.
CHOICES = 3


class MulticastGenerator:
    def __init__(self, parameters: MulticastParameters) -> None:
        check_pairs(parameters.devices, parameters.tasks)
        self._parameters = parameters
        self.max_candidates = CHOICES * parameters.devices
        self._logged, self.notes = logged_popularity(parameters, "tasks")

    def draw(self, rng: np.random.Generator) -> MulticastInstance:
        given = self._parameters
        devices = self._parameters.devices
        tasks = given.tasks if self._logged is None else len(self._logged)
        input_bits = rng.uniform(*given.input_bits, tasks)
        output_bits = input_bits * rng.uniform(*given.output_ratio, tasks)
        cycles_per_bit = rng.uniform(*given.cycles_per_bit, tasks)
        cache_bits = draw_from(given.cache_share, rng) * input_bits.sum()
        deadline_s = draw_from(given.deadline_s, rng)
        exponent = draw_from(given.zipf, rng)
        by_rank = zipf_popularity(tasks, exponent) if self._logged is None else self._logged
        # Each device ranks the tasks by their common rank, plus noise.
        noise = 3 * given.preference_spread * rng.normal(size=(devices, tasks))
        ranks = (np.log1p(np.arange(tasks)) + noise).argsort().argsort()
        efficiency = rng.uniform(*(given.spectral_efficiency or (0.0, 0.0)), devices)
        instance = MulticastInstance(
            input_bits=input_bits,
            output_bits=output_bits,
            cycles_per_bit=cycles_per_bit,
            popularity=by_rank[ranks],
            cache_bits=np.full(devices, cache_bits),
            energy_j=rng.uniform(*given.energy_j, devices),
            cpu_hz=rng.uniform(*given.cpu_hz, devices),
            spectral_efficiency=efficiency if efficiency.any() else 10 / np.arange(1, devices + 1),
            energy_coefficient=given.energy_coefficient,
            deadline_s=deadline_s,
        )
        if given.energy_share is None:
            return instance
        shares = rng.uniform(*given.energy_share, devices)
        return replace(instance, energy_j=shares * instance.computing_j.sum(axis=1))
