"""A lower bound at any size: a tangent for the square, and a price for the cache.

With the tangent at slowness t and a price p for a segment, every placement has exactly

    delay = bound + sum of its files' regrets + p * (room left) + air_s * (slowness - t)^2,

where a file's regret is its priced cost less the least that it can have. No term is negative.
"""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.cluster.curves import Curves, corners_of, terms_at

_HALVINGS = 40


class Lagrangian(NamedTuple):
    bound_s: float
    tangent: float
    price_s: float
    corners: IntArray  # (files, corners)
    regrets_s: FloatArray  # (files, corners)
    placement: IntArray  # (files,) that fits; all but one file have no regret


def relax(curves: Curves) -> Lagrangian:
    """Find the best tangent and price. The bound is concave in the tangent, so halving does."""
    corners = corners_of(curves)
    terms = terms_at(curves, np.arange(len(corners)).repeat(corners.shape[1]), corners.ravel())
    slowness, miss = terms.reshape(2, *corners.shape)
    low, high = curves.slowness.min(), curves.slowness.max()
    for _ in range(_HALVINGS):
        tangent = (low + high) / 2
        costs = 2 * curves.air_s * tangent * slowness + curves.backhaul_s * miss
        price, placement, reached = _knapsack(corners, costs, slowness, curves.room)
        low, high = (tangent, high) if reached > tangent else (low, tangent)
    priced = costs + price * corners
    least = priced.min(axis=1)
    bound = least.sum() - price * curves.room - curves.air_s * tangent**2
    return Lagrangian(bound, tangent, price, corners, priced - least[:, None], placement)


@compiled
def _knapsack(
    corners: IntArray, costs: FloatArray, slowness: FloatArray, room: int
) -> tuple[float, IntArray, float]:
    """Take the edges of the files' lower hulls, steepest first, as if they could be split."""
    edges = []  # each is a slope, a file, and its first and last corner
    for f in range(len(corners)):
        start = 0
        last = -np.inf
        while True:
            end, slope = start, 0.0
            for j in range(start + 1, corners.shape[1]):
                width = corners[f, j] - corners[f, start]
                own = (costs[f, j] - costs[f, start]) / max(width, 1)
                if width and own < slope:
                    end, slope = j, own
            if end == start:
                break
            last = max(last, slope)  # or rounding could put a file's edges out of order
            edges.append((last, f, start, end))
            start = end
    placement = np.zeros(len(corners), np.int64)
    reached = slowness[:, 0].sum()
    for edge in np.argsort(np.array([edge[0] for edge in edges]), kind="mergesort"):
        slope, f, start, end = edges[edge]
        width = corners[f, end] - corners[f, start]
        taken = min(width, room)
        placement[f] += taken
        room -= taken
        reached += (slowness[f, end] - slowness[f, start]) * taken / width
        if taken < width:
            return -slope, placement, reached
    return 0.0, placement, reached
