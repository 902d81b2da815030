"""The delay of a placement. Users form groups by the rank of their station; the last one misses."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems.base import Evaluation
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution


def file_shares(cached: IntArray, segments: IntArray, cluster_size: int) -> FloatArray:
    """Return the share of a file that each group serves (equations 1 and 2), on a new last axis."""
    cached, segments = cached[..., None], segments[..., None]
    had = np.minimum(np.minimum(cached, segments) * np.arange(cluster_size + 1), segments)
    return np.concatenate([np.diff(had), segments - had[..., -1:]], axis=-1) / segments


def loads(instance: ClusterInstance, cached: IntArray, cluster_size: int) -> FloatArray:
    """Return each group's load, Omega (equation 3)."""
    return instance.demand @ file_shares(cached, instance.segments, cluster_size)


def by_group(efficiency: FloatArray) -> FloatArray:
    """Add the backhaul's efficiency: what misses comes through the nearest station."""
    return np.append(efficiency, efficiency[0])


def best_split(load: FloatArray, efficiency: FloatArray) -> FloatArray:
    """Return the best split of the band, Phi (equation 18). Groups are the last axis."""
    weights = load / np.sqrt(efficiency)
    return weights / weights.sum(axis=-1, keepdims=True)


def radio_delay_s(
    load: FloatArray, split: FloatArray, efficiency: FloatArray, air_s: float
) -> FloatArray:
    """Return the first term of equation 16, where `air_s` is the mean file over the bandwidth."""
    terms = np.divide(load**2, efficiency * split, out=np.zeros(load.shape), where=load**2 > 0)
    return air_s * terms.sum(axis=-1)


def size_of(instance: ClusterInstance, solution: ClusterSolution) -> int:
    if len(solution.cached) != instance.files:
        raise InputError(
            f"cached has {len(solution.cached)} entries, but there are {instance.files} files."
        )
    size = solution.cluster_size or instance.cluster_size
    return size if size in instance.sizes else instance.cluster_size


def evaluate(instance: ClusterInstance, solution: ClusterSolution) -> Evaluation:
    """Return the delay at the best split (equation 23). A size that is not allowed is not used."""
    size = size_of(instance, solution)
    cached = solution.cached
    violations = []
    if solution.cluster_size not in (None, size):
        sizes = instance.sizes
        violations.append(
            f"cluster_size is {solution.cluster_size}, but the instance allows "
            + (f"1 to {sizes[-1]}" if len(sizes) > 1 else f"only {size}")
        )
    used = sum(cached.tolist())
    if used > instance.cache_segments:
        violations.append(
            f"a station holds {used} segments, but cache_segments is {instance.cache_segments}"
        )
    excess = np.flatnonzero(cached > instance.segments)
    for f in excess[:1]:
        violations.append(
            f"{len(excess)} file(s) have more segments cached than they need: cached[{f}] is "
            f"{cached[f]}, but segments[{f}] is {instance.segments[f]}"
        )
    load = loads(instance, cached, size)
    efficiency = by_group(instance.efficiency(size))
    split = best_split(load, efficiency)
    air_s = instance.file_bits / instance.bandwidth_hz
    radio_s = float(radio_delay_s(load, split, efficiency, air_s))
    backhaul_s = instance.backhaul_delay_s * float(load[-1])
    return Evaluation(
        objective=radio_s + backhaul_s,
        violations=violations,
        metrics={
            "delay_s": radio_s + backhaul_s,
            "radio_s": radio_s,
            "backhaul_s": backhaul_s,
            "hit_ratio": float(load[:-1].sum()),
            "hit_ratio_by_rank": load[:-1].tolist(),
            "spectral_efficiency": air_s / radio_s,
            "spectral_efficiency_by_rank": efficiency[:-1].tolist(),
            "bandwidth_split": split.tolist(),
            "cluster_size": size,
            "condition_25_holds": instance.meets_condition_25(size),
            "segments_used": used,
        },
    )
