"""The most that a market can save, less the cost of its memory. Rent only moves money about."""

import itertools
from dataclasses import replace

import numpy as np

from edgegym.common.errors import InputError
from edgegym.oracles.market.buyers import make_buyer
from edgegym.problems.leasing.instance import LeasingInstance
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer, supply_of

MAX_COMBINATIONS = 100_000


def most_welfare(market: Market) -> tuple[float, list[int]]:
    """Return a round's most welfare, with each operator's memory. CLOSEST never saves more."""
    if len(market.memory_levels) ** market.mnos > MAX_COMBINATIONS:
        raise InputError(
            f"the welfare optimum tries up to {MAX_COMBINATIONS:,} combinations of memory_levels, "
            f"but {market.mnos} operators have {len(market.memory_levels)} each."
        )
    planner = make_buyer(_as_one_provider(market), market.most_units)
    _, most_savings = planner.best_lease(np.zeros(market.stations), market.most_units)
    best, best_levels = -np.inf, ()
    for levels in itertools.product(market.memory_levels.tolist(), repeat=market.mnos):
        installed = supply_of(market, [Offer(level, 0.0) for level in levels]).installed
        cost = float(installed @ market.memory_cost)
        # A lease is not worth solving for if even the most savings would not pay for it.
        welfare = planner.savings(installed) - cost if most_savings - cost > best else -np.inf
        if welfare > best:
            best, best_levels = welfare, levels
    return best, list(best_levels)


def _as_one_provider(market: Market) -> LeasingInstance:
    """Providers that share memory in whole units are one provider with all the catalogues."""
    providers = market.providers
    if len(providers) == 1:
        return providers[0]
    if any(cp.is_log or np.any(cp.file_size % cp.unit_size) for cp in providers):
        raise InputError(
            "the welfare optimum of several providers needs linear savings, and files that fill "
            "whole units."
        )
    return replace(
        providers[0],
        demand=np.hstack([cp.hit_value * cp.demand for cp in providers]),
        file_size=np.concatenate([cp.file_size for cp in providers]),
        hit_value=1.0,
        file_names=None,
    )
