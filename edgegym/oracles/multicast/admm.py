"""The convex subproblem of CCCP (Problem 7), by consensus ADMM.

A *group* is a set of devices that ask for one task in some samples. It holds copies of their
routes: one of route 3 for the channel, one of route 3 for the rate, and one of route 4. Equal
groups are merged, and devices that do not ask need no copy, which leaves the problem as it is.
"""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.oracles.multicast.knapsack import CACHE, ENERGY
from edgegym.problems.multicast.instance import SENT_INPUT, SENT_OUTPUT, MulticastInstance

_HALVINGS = 16
_PRICE_ROUNDS = 3
# For each copy, its column of `x`, and what it counts for: the two of route 3 count half each.
_COLUMNS = (SENT_INPUT - 1, SENT_INPUT - 1, SENT_OUTPUT - 1)
_COUNTS = (0.5, 0.5, 1.0)

# One device's routes, their aim, its stiffness, the needs and which routes are open.
_Projection = tuple[FloatArray, FloatArray, FloatArray, FloatArray, BoolArray]


class BudgetShares(NamedTuple):
    needs: FloatArray  # (devices, tasks, 4, 2) as shares of the budgets; 0 where not open
    is_open: BoolArray  # (devices, tasks, 4) whether the route fits on its own


def budget_shares(instance: MulticastInstance, allowed: BoolArray | bool = True) -> BudgetShares:
    budgets = instance.budgets[:, None, None]
    is_open = allowed & np.all(instance.needs <= budgets, axis=3)
    needs = np.where(is_open[..., None], instance.needs, 0.0)
    return BudgetShares(needs / np.maximum(budgets, 1e-200), is_open)


class Groups(NamedTuple):
    start: IntArray  # (groups + 1,) group g has the members start[g]:start[g + 1]
    task: IntArray  # (groups,)
    weight: FloatArray  # (groups,) the share of the samples
    device: IntArray  # (members,)
    factors: FloatArray  # (3, members) of each copy in equations 29 to 31, the last times R4


@compiled
def iterate(
    x: FloatArray,
    multipliers: FloatArray,
    prices: FloatArray,
    groups: Groups,
    tangent: FloatArray,
    pull: FloatArray,
    limits: BudgetShares,
    gamma: float,
    iterations: int,
) -> None:
    """Update `x` (devices, tasks, 4), the scaled `multipliers` and the budgets' `prices` in place.

    `tangent` is `(a - b) / 2` of the last CCCP step, by group, and `pull` the slope of its reward
    for whole routes.
    """
    needs, is_open = limits
    mass = np.zeros(x.shape[:2])
    for g in range(len(groups.task)):
        for k in groups.device[groups.start[g] : groups.start[g + 1]]:
            mass[k, groups.task[g]] += groups.weight[g]
    mass = np.maximum(mass, groups.weight.min() / 2)
    copies = np.empty_like(multipliers)
    for _ in range(iterations):
        target = x.copy()
        for g in range(len(groups.task)):
            f = groups.task[g]
            first, end = groups.start[g], groups.start[g + 1]
            for i in range(first, end):
                for copy, j in enumerate(_COLUMNS):
                    copies[copy, i] = x[groups.device[i], f, j] - multipliers[copy, i]
            _update_copies(copies[:, first:end], groups.factors[:, first:end], tangent[g], gamma)
            for i in range(first, end):
                k = groups.device[i]
                for copy, j in enumerate(_COLUMNS):
                    share = groups.weight[g] / mass[k, f] * _COUNTS[copy]
                    target[k, f, j] += share * (copies[copy, i] + multipliers[copy, i] - x[k, f, j])
        for k in range(len(x)):
            stiffness = gamma * mass[k]
            aim = target[k] + pull[k] / stiffness.reshape(-1, 1)
            _project((x[k], aim, stiffness, needs[k], is_open[k]), prices[k])
        for g in range(len(groups.task)):
            for i in range(groups.start[g], groups.start[g + 1]):
                for copy, j in enumerate(_COLUMNS):
                    multipliers[copy, i] += copies[copy, i] - x[groups.device[i], groups.task[g], j]


@compiled
def _update_copies(copies: FloatArray, factors: FloatArray, tangent: float, gamma: float) -> None:
    """Minimise `(a + b)^2 / 4 - tangent * (a - b) + a_out` plus the penalty for moving copies."""
    # Search for (a + b) / 2. Less or plus the tangent it is a slope, which cannot be negative.
    low = middle = high = abs(tangent)
    a = b = 0.0
    for halving in range(_HALVINGS):
        a = _level(copies[0], factors[0], 2 * (middle - tangent) / gamma)
        b = _level(copies[1], factors[1], 2 * (middle + tangent) / gamma)
        if halving == 0:
            high = (a + b) / 2
        low, high = (middle, high) if a + b > 2 * middle else (low, middle)
        middle = (low + high) / 2
        if high <= low:
            break
    for copy, height in enumerate((a, b, _level(copies[2], factors[2], 1 / gamma))):
        for i in range(copies.shape[1]):
            if factors[copy, i] * copies[copy, i] > height:
                copies[copy, i] = height / factors[copy, i]


@compiled
def _level(copies: FloatArray, factors: FloatArray, slope: float) -> float:
    """Return the maximum, of factor times copy, at which lowering it further costs this slope."""
    height = 0.0
    while True:
        excess = -slope
        softness = 0.0
        for i in range(len(copies)):
            if factors[i] * copies[i] > height:
                excess += copies[i] / factors[i]
                softness += 1 / (factors[i] * factors[i])
        if not softness or excess / softness <= height:
            return height
        height = excess / softness


@compiled
def _project(device: _Projection, prices: FloatArray) -> None:
    """Find one device's nearest routes that keep equations 3 to 5, from the last `prices`."""
    for turn in range(2 * _PRICE_ROUNDS):
        resource = turn % 2
        price = prices[resource]
        here = _excess(device, prices, resource, price)
        step = 0.02 * price + 1e-4
        for _ in range(30):  # walk towards the root, and finish with a secant
            if abs(here) < 1e-5 or (price == 0 and here < 0):
                break
            other = max(price + np.sign(here) * step, 0.0)
            there = _excess(device, prices, resource, other)
            if here * there < 0:
                _excess(device, prices, resource, price + (other - price) * here / (here - there))
                break
            price, here = other, there
            step *= 3


@compiled
def _excess(device: _Projection, prices: FloatArray, resource: int, price: float) -> float:
    """Set one price and the nearest routes at the prices. Return by how much they overspend."""
    x, aim, stiffness, needs, is_open = device
    prices[resource] = price
    used = -1.0
    for f in range(len(x)):
        for j in range(4):
            paid = needs[f, j, CACHE] * prices[CACHE] + needs[f, j, ENERGY] * prices[ENERGY]
            x[f, j] = aim[f, j] - paid / stiffness[f] if is_open[f, j] else -np.inf
        shift = -1e300
        while True:  # raise the shift until what lies above it adds up to 1
            total = -1.0
            count = 0
            for j in range(4):
                if x[f, j] > shift:
                    total += x[f, j]
                    count += 1
            if not count or total / count <= shift:
                break
            shift = total / count
        for j in range(4):
            x[f, j] = max(x[f, j] - shift, 0.0)
            used += x[f, j] * needs[f, j, resource]
    return used
