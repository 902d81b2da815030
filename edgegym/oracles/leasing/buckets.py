"""The paper's distributed association solver (section VI): bucket-filling within DQA, within the
method of multipliers.

Three misprints are corrected, each by deriving it: the multiplier's sign in equation 13, the
denominator of equation 16 (the penalty), and the empty and full buckets that end Algorithm 1.
"""

from dataclasses import dataclass

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.common.compiled import compiled
from edgegym.problems.files import InstanceSource, SolutionSource, instance_of, load_solution
from edgegym.problems.leasing.balance import Pools, pool_requests
from edgegym.problems.leasing.objective import check_shape, savings_of
from edgegym.registry import get_problem

_TOLERANCE = 1e-9
_MOST_UPDATES = 20_000
_DQA_STEPS = 10


@dataclass(frozen=True)
class Association:
    """How the requests that can hit are split among stations."""

    savings: float
    bound: float  # no association saves more
    optimal: bool  # whether the two agree to one part in 10^9
    # For each region, as (its stations, files): the expected requests sent there, y(m, s, f).
    traffic: list[FloatArray]
    weighted_loads: FloatArray  # (stations,) v(m)
    iterations: int  # updates of the multipliers


def associate(instance: InstanceSource, solution: SolutionSource) -> Association:
    """Return the association that saves most for a leasing placement, by the paper's Algorithm 1.

    Every station solves a small problem of its own, and they agree through a price on each pool of
    requests.

    Args:
        instance: A leasing instance, a dict or a path.
        solution: A solution of it, a dict or a path.

    Raises:
        InputError: If the instance is of another problem, or the placement has another shape.
    """
    network = instance_of(instance, "leasing")
    placement = load_solution(solution, get_problem("leasing")).placement
    check_shape(network, placement)
    pools = pool_requests(network, placement, network.demand)
    flow, gap, iterations = _solve(pools, network.stations, network.is_log)
    loads = totals(pools.stations, pools.weights * flow, network.stations)
    savings = savings_of(network, loads)
    room = network.hit_value * gap
    traffic = pools.shares_by_file(network, flow) * network.demand[network.regions.region_of_link]
    by_region = np.split(traffic, network.regions.start[1:-1])
    optimal = bool(room <= _TOLERANCE * savings)
    return Association(savings, savings + room, optimal, by_region, loads, iterations)


def _solve(pools: Pools, stations: int, is_log: bool) -> tuple[FloatArray, float, int]:
    """Return a feasible flow, its duality gap and the number of updates."""
    if not len(pools.requests):
        return np.zeros(0), 0.0, 0
    pool = pools.pool_of_edge
    servers = np.diff(pools.start)

    def offers_and_gap(flow: FloatArray) -> tuple[FloatArray, float, float]:
        loads = totals(pools.stations, pools.weights * flow, stations)
        offers = pools.weights / (1 + loads)[pools.stations] if is_log else pools.weights
        best = np.maximum.reduceat(offers, pools.start[:-1])
        savings = (np.log1p(loads) if is_log else loads).sum()
        return best, float(flow @ (best[pool] - offers)), float(savings)

    flow = (pools.requests / servers)[pool]
    multiplier = offers_and_gap(flow)[0]
    # The paper has one penalty. One for each pool, at its own scale, treats large and small alike.
    penalty = np.where(multiplier > 0, 0.2 * multiplier, 1.0) / pools.requests
    order = np.argsort(pools.stations, kind="stable")
    by_station = (np.searchsorted(pools.stations[order], np.arange(stations + 1)), order)
    edges = (pool, pools.weights, servers)
    for updates in range(_MOST_UPDATES + 1):
        served = np.bincount(pool, flow)[pool]
        shares = np.divide(flow, served, out=1.0 / servers[pool], where=served > 0)
        feasible = shares * pools.requests[pool]
        _, gap, savings = offers_and_gap(feasible)
        if gap <= _TOLERANCE / 2 * savings or updates == _MOST_UPDATES:
            break
        _maximise_lagrangian(flow, by_station, edges, pools.requests, multiplier, penalty, is_log)
        multiplier = multiplier + penalty * (np.bincount(pool, flow) - pools.requests)
    return feasible, gap, updates


@compiled
def _maximise_lagrangian(
    flow: FloatArray,
    by_station: tuple[IntArray, IntArray],
    edges: tuple[IntArray, FloatArray, IntArray],
    requests: FloatArray,
    multiplier: FloatArray,
    penalty: FloatArray,
    is_log: bool,
) -> None:
    """Diagonal quadratic approximation: all stations answer at once, and move part of the way."""
    first, order = by_station
    pool, weight, servers = edges
    damping = 1 / servers.max()
    for _ in range(_DQA_STEPS):
        left = requests - np.bincount(pool, flow)
        for m in range(len(first) - 1):
            own = order[first[m] : first[m + 1]]
            q = pool[own]
            appeal = penalty[q] * (left[q] + flow[own]) - multiplier[q]
            answer = fill_buckets(appeal, weight[own], requests[q], penalty[q], is_log)
            flow[own] += damping * (answer - flow[own])


@compiled
def fill_buckets(
    appeal: FloatArray, weight: FloatArray, requests: FloatArray, penalty: FloatArray, is_log: bool
) -> FloatArray:
    """Maximise `U(weight @ y) + appeal @ y - penalty @ y^2 / 2` over `0 <= y <= requests`.

    This is equation 14, solved as in Algorithm 1. The water level is the slope of U: bucket q holds
    `(appeal + weight * level) / penalty`, from empty to full. It rises until it is U's own slope.
    """
    level = 1.0
    if is_log:
        used = weight > 0
        w, a, n, rho = weight[used], appeal[used], requests[used], penalty[used]
        # At each bucket's bottom and top, the rate at which the load rises changes.
        marks = np.concatenate((-a / w, (rho * n - a) / w))
        changes = np.concatenate((w * w / rho, -w * w / rho))
        load = (w * np.minimum(np.maximum(a / rho, 0), n)).sum()
        rate = reached = 0.0
        for mark in np.argsort(marks):
            height = max(marks[mark], 0.0)
            if height * (1 + load + rate * (height - reached)) >= 1:
                break
            load += rate * (height - reached)
            rate = max(rate + changes[mark], 0.0)
            reached = height
        # Solve level * (1 + load + rate * (level - reached)) = 1, in the form that does not cancel.
        base = 1 + load - rate * reached
        root = np.sqrt(base * base + 4 * rate)
        level = 2 / (base + root) if base > 0 else (root - base) / (2 * rate)
    return np.minimum(np.maximum((appeal + weight * level) / penalty, 0), requests)
