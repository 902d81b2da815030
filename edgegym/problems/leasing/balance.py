"""The best association under log savings, to rounding error: the paper's problem UA.

It maximises `sum_m log(1 + v_m)`, where v is a station's weighted load. At the optimum a request
goes only to stations with the largest `weight / (1 + v)`, so `1 / (1 + v)` acts as a price.
"""

from dataclasses import dataclass

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.problems.leasing.instance import LeasingInstance

# Shares of the savings: the duality gap to aim for, and the largest to accept.
_AIM = 1e-14
ACCEPTED_GAP = 1e-9


@dataclass(frozen=True, eq=False)
class Pools:
    """Requests that can hit, pooled: a pool holds a region's files that have the same holders."""

    start: IntArray  # (pools + 1,) pool q has the edges start[q]:start[q + 1]
    links: IntArray  # (edges,) the link of `Regions` that each edge runs over
    stations: IntArray  # (edges,)
    weights: FloatArray  # (edges,)
    requests: FloatArray  # (pools,)
    pool_of: IntArray  # (regions, files); -1 where there is no hit to make

    @property
    def pool_of_edge(self) -> IntArray:
        return np.repeat(np.arange(len(self.requests)), np.diff(self.start))

    def shares_by_file(self, instance: LeasingInstance, flow: FloatArray) -> FloatArray:
        """Return the share of its region's requests that each link takes, as (links, files)."""
        regions = instance.regions
        pool = self.pool_of_edge
        shares = np.zeros((len(regions.stations), instance.files))
        in_pool = self.pool_of[regions.region_of_link[self.links]] == pool[:, None]
        np.add.at(shares, self.links, np.where(in_pool, (flow / self.requests[pool])[:, None], 0))
        return shares


def pool_requests(instance: LeasingInstance, placement: BoolArray, demand: FloatArray) -> Pools:
    regions = instance.regions
    start, links, requests, pool_of = _pool(regions.start, placement[regions.stations], demand)
    return Pools(start, links, regions.stations[links], regions.weights[links], requests, pool_of)


def balanced_flow(pools: Pools, stations: int) -> FloatArray:
    """Return the requests over each edge."""
    if not len(pools.requests):
        return np.zeros(0)
    flow, gap = _follow_central_path(
        pools.start, pools.stations, pools.weights, pools.requests, stations
    )
    if not gap <= ACCEPTED_GAP:
        raise RuntimeError(f"the best association was found only to a relative gap of {gap:g}")
    return flow


@compiled
def _pool(
    region_start: IntArray, has_file: BoolArray, demand: FloatArray
) -> tuple[IntArray, IntArray, FloatArray, IntArray]:
    regions, files = demand.shape
    start, links, requests = [0], [0][:0], [0.0][:0]  # empty, in a way that tells numba the types
    pool_of = np.full((regions, files), -1)
    for s in range(regions):
        own = range(region_start[s], region_start[s + 1])
        # Link by link, split each set of files into those that the link has and the rest.
        label, labels = np.zeros(files, np.int64), 1
        for link in own:
            child = np.zeros(labels, np.int64)
            for f in range(files):
                if has_file[link, f] and demand[s, f] > 0:
                    if not child[label[f]]:
                        child[label[f]] = labels
                        labels += 1
                    label[f] = child[label[f]]
        pool = np.full(labels, -1)
        for f in range(files):
            if not label[f]:
                continue
            if pool[label[f]] < 0:
                pool[label[f]] = len(requests)
                requests.append(0.0)
                links.extend([link for link in own if has_file[link, f]])
                start.append(len(links))
            pool_of[s, f] = pool[label[f]]
            requests[pool_of[s, f]] += demand[s, f]
    return np.array(start), np.array(links), np.array(requests), pool_of


@compiled
def _follow_central_path(
    start: IntArray, station: IntArray, weight: FloatArray, requests: FloatArray, stations: int
) -> tuple[FloatArray, float]:
    """Return the best flow and its relative duality gap, by a primal-dual interior-point method."""
    pool = np.repeat(np.arange(len(requests)), np.diff(start))
    flow = (requests / np.diff(start))[pool]
    price = 1 / (1 + np.bincount(station, weight * flow, stations))
    offer = weight * price[station]
    highest = _pool_maxima(start, offer)[pool]
    slack = np.where(highest > 0, 2 * highest, 1.0) - offer  # of the pool's multiplier over offers
    size = flow * slack  # so that small pools are solved as closely as large ones
    best = flow
    best_gap = np.inf
    step = 1.0
    for _ in range(200):
        load = np.bincount(station, weight * flow, stations)
        offer = weight * price[station]
        error = price * (1 + load) - 1
        gap = (error - np.log1p(error)).sum()
        gap += (flow * (_pool_maxima(start, offer)[pool] - offer)).sum()
        gap /= max(np.log1p(load).sum(), 1e-300)
        if gap < best_gap:
            best, best_gap = flow, gap
        centrality = (flow * slack / size).mean()
        if best_gap <= _AIM or not centrality > 1e-30:
            break

        target = size * centrality * (0.02 if step > 0.9 else 0.3)
        push = target / slack - flow
        stiffness = flow / slack
        total = np.bincount(pool, stiffness).astype(np.float64)
        free_push = push - stiffness * (np.bincount(pool, push) / total)[pool]
        matrix = _curvature(start, station, weight, stiffness, total, (1 + load) / price)
        wanted = -error / price - np.bincount(station, weight * free_push, stations)
        price_change = _solve_positive_definite(matrix, wanted)
        offer_change = weight * price_change[station]
        multiplier_change = np.bincount(pool, push + stiffness * offer_change) / total
        slack_change = multiplier_change[pool] - offer_change
        flow_change = push - stiffness * slack_change

        shrinking = min(
            (flow_change / flow).min(), (slack_change / slack).min(), (price_change / price).min()
        )
        step = 0.99 / max(-shrinking, 0.99)
        price = price + step * price_change
        slack = slack + step * slack_change
        flow = flow + step * flow_change
        flow *= (requests / np.bincount(pool, flow))[pool]
    return best, best_gap


@compiled
def _pool_maxima(start: IntArray, values: FloatArray) -> FloatArray:
    return np.array([values[start[q] : start[q + 1]].max() for q in range(len(start) - 1)])


@compiled
def _curvature(
    start: IntArray,
    station: IntArray,
    weight: FloatArray,
    stiffness: FloatArray,
    total: FloatArray,
    diagonal: FloatArray,
) -> FloatArray:
    """Return how loads answer to prices. It is summed by pairs, as a difference would cancel."""
    matrix = np.diag(diagonal)
    for q in range(len(total)):
        for a in range(start[q], start[q + 1]):
            for b in range(start[q], start[q + 1]):
                if a != b:
                    coupling = stiffness[a] * (stiffness[b] / total[q]) * weight[a]
                    matrix[station[a], station[a]] += coupling * weight[a]
                    matrix[station[a], station[b]] -= coupling * weight[b]
    return matrix


@compiled
def _solve_positive_definite(matrix: FloatArray, right: FloatArray) -> FloatArray:
    """Eliminate in place. Where LAPACK would raise on a vanished pivot, that unknown gets 0."""
    count = len(right)
    floor = 1e-16 * np.diag(matrix)
    for k in range(count):
        if matrix[k, k] <= floor[k]:
            matrix[k, k] = np.inf
        for row in range(k + 1, count):
            factor = matrix[row, k] / matrix[k, k]
            if factor:
                for column in range(k + 1, count):
                    matrix[row, column] -= factor * matrix[k, column]
                right[row] -= factor * right[k]
    for k in range(count - 1, -1, -1):
        right[k] = (right[k] - (matrix[k, k + 1 :] * right[k + 1 :]).sum()) / matrix[k, k]
    return right
