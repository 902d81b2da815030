"""The convex subproblem of CCCP (Problem 7), by consensus ADMM.

A *group* is a set of devices that ask for one task in some samples. It holds copies of their routes:
one of route 3 for the channel, one of route 3 for the rate, and one of route 4. Groups with the same
members are merged, and devices that do not ask need no copy, which leaves the problem as it is.
"""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import compiled

_HALVINGS = 16
_PRICE_ROUNDS = 3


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
    limits: tuple[FloatArray, BoolArray],
    gamma: float,
    iterations: int,
) -> None:
    """Update `x` (devices, tasks, 4), the scaled `multipliers` and the budgets' `prices` in place.

    `tangent` is `(a - b) / 2` of the last CCCP step, by group, and `pull` the slope of its reward for
    whole routes. `limits` has the needs as shares of the budgets, and which routes are open.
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
            f, members = groups.task[g], range(groups.start[g], groups.start[g + 1])
            for i in members:
                for copy in range(3):
                    copies[copy, i] = x[groups.device[i], f, 2 + copy // 2] - multipliers[copy, i]
            _update_copies(copies, groups.factors, members, tangent[g], gamma)
            for i in members:
                k = groups.device[i]
                for copy in range(3):  # the two copies of route 3 count half each
                    j, share = 2 + copy // 2, groups.weight[g] / mass[k, f] * (1.0 if copy == 2 else 0.5)
                    target[k, f, j] += share * (copies[copy, i] + multipliers[copy, i] - x[k, f, j])
        for k in range(len(x)):
            stiffness = gamma * mass[k]
            aim = target[k] + pull[k] / stiffness.reshape(-1, 1)
            _project(x[k], aim, stiffness, needs[k], is_open[k], prices[k])
        for g in range(len(groups.task)):
            for i in range(groups.start[g], groups.start[g + 1]):
                for copy in range(3):
                    multipliers[copy, i] += copies[copy, i] - x[groups.device[i], groups.task[g], 2 + copy // 2]


@compiled
def _update_copies(copies: FloatArray, factors: FloatArray, members: range, tangent: float, gamma: float) -> None:
    """Minimise `(a + b)^2 / 4 - tangent * (a - b) + a_out` plus the penalty for moving the copies."""

    def level(copy: int, slope: float) -> float:
        """The maximum, of factor times copy, at which lowering it further costs this slope."""
        height = 0.0
        while True:
            excess, softness = -slope, 0.0
            for i in members:
                if factors[copy, i] * copies[copy, i] > height:
                    excess += copies[copy, i] / factors[copy, i]
                    softness += factors[copy, i] ** -2
            if not softness or excess / softness <= height:
                return height
            height = excess / softness

    def levels(half_sum: float) -> tuple[float, float]:
        return level(0, 2 * (half_sum - tangent) / gamma), level(1, 2 * (half_sum + tangent) / gamma)

    low = abs(tangent)  # the slopes in a and b cannot be negative
    a, b = levels(low)
    high = (a + b) / 2
    if high > low:
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            a, b = levels(middle)
            low, high = (middle, high) if a + b > 2 * middle else (low, middle)
    for copy, height in enumerate((a, b, level(2, 1 / gamma))):
        for i in members:
            if factors[copy, i] * copies[copy, i] > height:
                copies[copy, i] = height / factors[copy, i]


@compiled
def _project(
    x: FloatArray, aim: FloatArray, stiffness: FloatArray, needs: FloatArray, is_open: BoolArray, prices: FloatArray
) -> None:
    """One device's nearest routes that keep equations 3 to 5, from the last `prices`."""

    def excess(resource: int, price: float) -> float:
        prices[resource], used = price, -1.0
        for f in range(len(x)):
            for j in range(4):
                paid = needs[f, j, 0] * prices[0] + needs[f, j, 1] * prices[1]
                x[f, j] = aim[f, j] - paid / stiffness[f] if is_open[f, j] else -np.inf
            shift = -1e300
            while True:  # raise the shift until what lies above it adds up to 1
                total, count = -1.0, 0
                for j in range(4):
                    if x[f, j] > shift:
                        total, count = total + x[f, j], count + 1
                if not count or total / count <= shift:
                    break
                shift = total / count
            for j in range(4):
                x[f, j] = max(x[f, j] - shift, 0.0)
                used += x[f, j] * needs[f, j, resource]
        return used

    for resource in [0, 1] * _PRICE_ROUNDS:
        price = prices[resource]
        here, step = excess(resource, price), 0.02 * price + 1e-4
        for _ in range(30):  # walk towards the root, and finish with a secant
            if abs(here) < 1e-5 or (price == 0 and here < 0):
                break
            other = max(price + np.sign(here) * step, 0.0)
            there = excess(resource, other)
            if here * there < 0:
                excess(resource, price + (other - price) * here / (here - there))
                break
            price, here, step = other, there, 3 * step
