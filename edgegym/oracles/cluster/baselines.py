"""The paper's two benchmarks (section 6.2), and a random placement."""

import numpy as np

from edgegym.common.arrays import in_turn
from edgegym.oracles.base import Answer, Context
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution


def non_cooperative(instance: ClusterInstance, context: Context) -> Answer:
    """Only the nearest station serves, so a larger cluster holds no part of a file."""
    if 1 in instance.sizes:
        cached = in_turn(instance.segments, instance.by_density, instance.cache_segments)
        return Answer(ClusterSolution(cached, 1 if instance.max_cluster_size else None))
    cached = np.zeros(instance.files, np.int64)
    room = instance.cache_segments
    for file in instance.by_density.tolist():
        if instance.segments[file] <= room:
            cached[file] = instance.segments[file]
            room -= int(cached[file])
    return Answer(ClusterSolution(cached))


def hit_ratio_maximal(instance: ClusterInstance, context: Context) -> Answer:
    """Where K does not divide a file, its last segment serves less, and waits its turn."""
    whole, rest = np.divmod(instance.segments, instance.cluster_size)
    density = instance.demand / instance.segments
    order = np.argsort(-np.append(density * instance.cluster_size, density * rest), kind="stable")
    taken = in_turn(np.append(whole, rest > 0), order, instance.cache_segments)
    return Answer(ClusterSolution(taken.reshape(2, -1).sum(axis=0)))


def uniformly_random(instance: ClusterInstance, context: Context) -> Answer:
    amounts = context.rng.integers(instance.segments, endpoint=True)
    cached = in_turn(amounts, context.rng.permutation(instance.files), instance.cache_segments)
    size = int(context.rng.choice(instance.sizes)) if instance.max_cluster_size else None
    return Answer(ClusterSolution(cached, size))
