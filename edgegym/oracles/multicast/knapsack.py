"""One device on its own (Problem 2), by a price on its cache and a price on its energy."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled

CACHE, ENERGY = 0, 1  # the last axis of needs and budgets
_HALVINGS = 14
# Prices are searched between the highest that could matter and this share of it, and at 0.
_LOWEST = 1e-6
# A bound is a difference, whose rounding errors scale with the prices.
_ROUNDING = 1e-13

_Knapsack = tuple[FloatArray, FloatArray, FloatArray, IntArray]  # costs, needs, budgets and routes


@compiled
def price_routes(
    costs: FloatArray, needs: FloatArray, budgets: FloatArray
) -> tuple[IntArray, float]:
    """Return routes that keep the budgets, and a lower bound on the cost of any that do.

    `costs` is (tasks, 4) and `needs` (tasks, 4, 2). Each task takes its cheapest priced route.
    """
    routes = np.full(len(costs), 4)
    highest = np.zeros(2)
    device = (costs, needs, budgets, routes)
    for f in range(len(costs)):
        for j in range(3):
            for resource in range(2):
                if needs[f, j, resource] > 0:
                    price = 2 * max(costs[f, 3] - costs[f, j], 0.0) / needs[f, j, resource]
                    highest[resource] = max(highest[resource], price)
    bound, excess = _fit_cache(device, highest[CACHE], 0.0)
    if excess > 0:
        low, high = _LOWEST * highest[ENERGY], highest[ENERGY]
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            value, excess = _fit_cache(device, highest[CACHE], middle)
            bound = max(bound, value)
            low, high = (middle, high) if excess > 0 else (low, middle)
        _fit_cache(device, highest[CACHE], high)
    return routes, bound


@compiled
def _fit_cache(device: _Knapsack, high: float, energy_price: float) -> tuple[float, float]:
    """Route at the lowest cache price that fits. Return a bound and the excess energy."""
    bound, cache, energy = _choose(device, 0.0, energy_price)
    if cache <= 0:
        return bound, energy
    low = _LOWEST * high
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        value, cache, _energy = _choose(device, middle, energy_price)
        bound = max(bound, value)
        low, high = (middle, high) if cache > 0 else (low, middle)
    return bound, _choose(device, high, energy_price)[2]


@compiled
def _choose(
    device: _Knapsack, cache_price: float, energy_price: float
) -> tuple[float, float, float]:
    """Route at these prices. Return the Lagrangian, and the cache and energy in excess."""
    costs, needs, budgets, routes = device
    total = 0.0
    cache, energy = -budgets[CACHE], -budgets[ENERGY]
    for f in range(len(costs)):
        best, least = 3, costs[f, 3]
        for j in range(3):
            bits, joules = needs[f, j, CACHE], needs[f, j, ENERGY]
            if bits <= budgets[CACHE] and joules <= budgets[ENERGY]:
                priced = costs[f, j] + cache_price * bits + energy_price * joules
                if priced < least:
                    best, least = j, priced
        routes[f] = best + 1
        total += least
        cache += needs[f, best, CACHE]
        energy += needs[f, best, ENERGY]
    charged = cache_price * budgets[CACHE] + energy_price * budgets[ENERGY]
    return total - charged * (1 + _ROUNDING), cache, energy
