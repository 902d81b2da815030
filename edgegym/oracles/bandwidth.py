"""Solvers of bandwidth splitting. Each decides a period from that period's load alone."""

import numpy as np

from edgegym.oracles.base import Answer, Context, Solver
from edgegym.problems.bandwidth.instance import BandwidthInstance, BandwidthSolution
from edgegym.problems.cluster.objective import best_split

_SLICES = 100


def exact(instance: BandwidthInstance, context: Context) -> Answer:
    """Split by equation 18. Cauchy-Schwarz puts equation 23 under every split, as the bound."""
    air_s = instance.file_bits / instance.bandwidth_hz
    least_s = air_s * (instance.load @ instance.efficiency**-0.5) ** 2
    bound_s = (least_s + instance.backhaul_delay_s * instance.load[:, -1]).mean()
    return Answer(BandwidthSolution(best_split(instance.load, instance.efficiency)), float(bound_s))


def greedy(instance: BandwidthInstance, context: Context) -> Answer:
    slices = (instance.load > 0).astype(np.float64)
    need = instance.load**2 / instance.efficiency
    for _ in range(_SLICES):
        periods = np.flatnonzero(slices.sum(axis=1) < _SLICES)
        gains = need[periods] / np.maximum(slices * (slices + 1), 1)[periods]
        slices[periods, gains.argmax(axis=1)] += 1
    return Answer(BandwidthSolution(slices / _SLICES))


def proportional(instance: BandwidthInstance, context: Context) -> Answer:
    return Answer(BandwidthSolution(instance.load / instance.load.sum(axis=1, keepdims=True)))


def equal(instance: BandwidthInstance, context: Context) -> Answer:
    return Answer(BandwidthSolution(instance.equal_split))


def uniformly_random(instance: BandwidthInstance, context: Context) -> Answer:
    weights = np.where(instance.load > 0, context.rng.uniform(0.01, 1, instance.load.shape), 0.0)
    return Answer(BandwidthSolution(weights / weights.sum(axis=1, keepdims=True)))


SOLVERS = {
    "exact": Solver("Equation 18", exact),
    "greedy": Solver("100 slices of the band, each to the group that gains most", greedy),
    "proportional": Solver("In proportion to the load", proportional),
    "equal": Solver("Equal parts for the groups that have a load", equal),
    "random": Solver("In proportion to random weights", uniformly_random),
}
