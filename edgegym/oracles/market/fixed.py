"""Baselines for one operator that treats many markets alike. Both are tuned in hindsight."""

from collections.abc import Callable, Sequence

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.oracles.market.followers import Followers
from edgegym.oracles.market.leaders import choices_of
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer

_GRID = 25


def fixed_price(instances: Sequence[Market]) -> list[Offer]:
    """One price for all markets, with the memory and association that suit each best."""
    markets = [Followers(market) for market in instances]
    highest = max(followers.market.max_price for followers in markets)

    def offers_at(share: float) -> list[list[Offer]]:
        prices = [min(share * highest, followers.market.max_price) for followers in markets]
        return [
            [
                max(_priced(f, price), key=lambda o: _income(f, o))
                for f, price in zip(markets, prices, strict=True)
            ]
        ]

    return _tuned(markets, offers_at)


def fixed_action(instances: Sequence[Market]) -> list[Offer]:
    """One memory and association for all markets, and one share of each market's `max_price`."""
    markets = [Followers(market) for market in instances]

    def offers_at(share: float) -> list[list[Offer]]:
        by_market = (
            _priced(followers, share * followers.market.max_price) for followers in markets
        )
        return [list(offers) for offers in zip(*by_market, strict=False)]

    return _tuned(markets, offers_at)


def _priced(followers: Followers, price: float) -> list[Offer]:
    return [offer._replace(price=price) for offer in choices_of(followers.market)]


def _income(followers: Followers, offer: Offer) -> float:
    return float(followers.play([offer]).profits[0])


def _tuned(
    markets: Sequence[Followers], offers_at: Callable[[float], list[list[Offer]]]
) -> list[Offer]:
    """The plan with the most income in all, from a grid of prices and a finer one around its best."""

    def best_of(roots: FloatArray) -> tuple[float, float, list[Offer]]:
        plans = [(root, plan) for root in roots.tolist() for plan in offers_at(root**2)]
        return max((sum(map(_income, markets, plan)), root, plan) for root, plan in plans)

    root = best_of(np.linspace(0, 1, _GRID))[1]
    return best_of(np.clip(root + np.linspace(-1, 1, _GRID) / (_GRID - 1), 0, 1))[2]
