"""The rules of a round: offers, rationing and who pays whom. The one definition of each payoff."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.common.compiled import compiled
from edgegym.problems.market.instance import Market

# The prices that an action can name: as many as a float32 tells apart, closest together near 0.
TICKS = 2**24


class Offer(NamedTuple):
    """An operator's three choices (MNO-1 to MNO-3 in the paper), for all of its stations."""

    memory: int  # units installed at each, up to its max_units
    price: float  # of a unit for one round
    association: Literal["opt", "closest"] = "opt"


def price_at(market: Market, tick: float) -> float:
    return market.max_price * (tick / TICKS) ** 2


def tick_of(market: Market, price: float) -> float:
    return TICKS * (price / market.max_price) ** 0.5


class Supply(NamedTuple):
    """The offers, as providers meet them."""

    installed: IntArray  # (stations,)
    price: FloatArray  # (stations,)
    closest_only: tuple[bool, ...]  # by operator


def supply_of(market: Market, offers: Sequence[Offer]) -> Supply:
    memory, price, association = zip(*offers, strict=True)
    return Supply(
        np.minimum(np.array(memory)[market.owner], market.most_units),
        np.array(price, dtype=np.float64)[market.owner],
        tuple(policy == "closest" for policy in association),
    )


@compiled
def ration(requests: IntArray, installed: IntArray) -> IntArray:
    """Return the units granted, as (providers, stations), by max-min fairness in whole units.

    Each station cuts requests down to the highest common ceiling that fits. A unit that cannot be
    shared equally stays empty, so the order of seats never matters.
    """
    granted = np.empty_like(requests)
    for m in range(len(installed)):
        low, high = 0, installed[m]
        while low < high:
            ceiling = (low + high + 1) // 2
            if np.minimum(requests[:, m], ceiling).sum() <= installed[m]:
                low = ceiling
            else:
                high = ceiling - 1
        granted[:, m] = np.minimum(requests[:, m], low)
    return granted


@compiled
def within_reach(requests: IntArray, installed: IntArray) -> IntArray:
    """Return the most that each provider can get by changing its request. It can get less too."""
    most = np.empty_like(requests)
    for provider in range(len(requests)):
        boldest = requests.copy()
        boldest[provider] = installed
        most[provider] = ration(boldest, installed)[provider]
    return most


def rent_of(market: Market, supply: Supply, granted: IntArray) -> FloatArray:
    """Return the rent, as (providers, operators)."""
    return (granted * supply.price) @ (market.owner[:, None] == np.arange(market.mnos))


def memory_cost_of(market: Market, supply: Supply) -> FloatArray:
    """Return what each operator's installed memory costs."""
    return totals(market.owner, supply.installed * market.memory_cost, market.mnos)


@dataclass(frozen=True, eq=False)
class Round:
    """What was offered, asked for, granted and saved."""

    market: Market
    offers: tuple[Offer, ...]
    requests: IntArray  # (providers, stations)
    granted: IntArray  # (providers, stations)
    savings: FloatArray  # (providers,)

    @cached_property
    def supply(self) -> Supply:
        return supply_of(self.market, self.offers)

    @cached_property
    def rent(self) -> FloatArray:
        return rent_of(self.market, self.supply, self.granted)

    @cached_property
    def memory_cost(self) -> FloatArray:
        return memory_cost_of(self.market, self.supply)

    @cached_property
    def profits(self) -> FloatArray:
        """The profit of each seat: rent less the cost of memory, then savings less rent."""
        received = self.rent.sum(axis=0)
        paid = self.rent.sum(axis=1)
        return np.append(received - self.memory_cost, self.savings - paid)

    @property
    def welfare(self) -> float:
        return float(self.savings.sum() - self.memory_cost.sum())
