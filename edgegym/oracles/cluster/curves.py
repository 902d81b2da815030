"""The delay in the form that solvers use: `air_s * slowness^2 + backhaul_s * miss` (equation 23).

Slowness is the mean of `1 / sqrt(tau)` over the traffic. It and the miss ratio are sums over files,
and each file's part is linear in its segments between the corners around `segments / k`.
"""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled, lean
from edgegym.problems.cluster.instance import ClusterInstance


class Curves(NamedTuple):
    demand: FloatArray  # (files,)
    segments: IntArray  # (files,)
    slowness: FloatArray  # (ranks,)
    air_s: float
    backhaul_s: float
    room: int  # the cache, or the whole library if that is less


def curves_of(instance: ClusterInstance) -> Curves:
    return Curves(
        instance.demand.copy(),
        instance.segments.copy(),
        instance.efficiency(instance.cluster_size) ** -0.5,
        instance.file_bits / instance.bandwidth_hz,
        instance.backhaul_delay_s,
        min(instance.cache_segments, int(instance.segments.sum())),
    )


def corners_of(curves: Curves) -> IntArray:
    """Return each file's corners, as (files, corners). They rise from 0, with repeats."""
    segments = curves.segments[:, None]
    ranks = np.arange(1, len(curves.slowness) + 1)
    return np.sort(np.hstack([np.zeros_like(segments), segments // ranks, -(-segments // ranks)]))


@lean
def file_terms(cached: int, segments: int, slowness: FloatArray) -> tuple[float, float]:
    """Return the slowness and the miss ratio of one file."""
    left = segments
    total = 0.0
    for rank_slowness in slowness:
        served = min(cached, left)
        total += served * rank_slowness
        left -= served
    return (total + left * slowness[0]) / segments, left / segments


@compiled
def terms_at(curves: Curves, files: IntArray, cached: IntArray) -> FloatArray:
    """Return what each of these files adds to slowness and to the miss ratio, as (2, files)."""
    terms = np.empty((2, len(files)))
    for i, f in enumerate(files):
        slowness, miss = file_terms(cached[i], curves.segments[f], curves.slowness)
        terms[0, i], terms[1, i] = curves.demand[f] * slowness, curves.demand[f] * miss
    return terms


def delay_s(curves: Curves, cached: IntArray) -> float:
    slowness, miss = terms_at(curves, np.arange(len(cached)), cached).sum(axis=1)
    return float(curves.air_s * slowness**2 + curves.backhaul_s * miss)
