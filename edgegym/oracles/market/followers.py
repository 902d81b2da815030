"""The providers' side of a round: their best responses to the offers and to each other."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.oracles.market.buyers import Buyer, make_buyer
from edgegym.problems.leasing.instance import LeasingSolution
from edgegym.problems.leasing.objective import evaluate
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer, Round, Supply, ration, supply_of, within_reach

# Providers first revise their requests together, which favours no seat. If that does not settle,
# they take turns for as many passes again.
_PASSES = 6


class Response(NamedTuple):
    requests: IntArray  # (providers, stations)
    granted: IntArray
    choices: list[tuple[IntArray, float]]  # every best lease on the way, with its savings


class Followers:
    """The providers of one market. It keeps what it works out about them."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._buyers: dict[tuple[int, tuple[bool, ...]], Buyer] = {}

    def buyer(self, provider: int, supply: Supply) -> Buyer:
        key = (provider, supply.closest_only)
        if key not in self._buyers:
            self._buyers[key] = make_buyer(self.market.seen_by(*key), self.market.most_units)
        return self._buyers[key]

    def respond(self, supply: Supply, fixed: Mapping[int, IntArray] | None = None) -> Response:
        """Iterate best responses among the providers whose requests are not `fixed`."""
        requests = np.zeros((len(self.market.providers), self.market.stations), dtype=np.int64)
        for provider, units in (fixed or {}).items():
            requests[provider] = units
        free = [provider for provider in range(len(requests)) if provider not in (fixed or {})]
        if len(requests) == len(free) == 1:  # the common case, at a fraction of the cost
            units, savings = self.buyer(0, supply).best_lease(supply.price, supply.installed)
            return Response(units[None], units[None], [(units, savings)])
        choices: list[tuple[IntArray, float]] = []
        wanted = requests.copy()
        chosen_within = np.full_like(requests, -1)
        turns = [free] * _PASSES + [[provider] for provider in free] * _PASSES
        for movers in turns if free else ():
            reach = within_reach(requests, supply.installed)
            # A lease stays the best if no more is on offer, and it is still to be had.
            stale = np.any((reach > chosen_within) | (reach < wanted), axis=1)
            if not stale[free].any():
                break
            for provider in (mover for mover in movers if stale[mover]):
                caps = chosen_within[provider] = reach[provider]
                units, savings = self.buyer(provider, supply).best_lease(supply.price, caps)
                choices.append((units, savings))
                wanted[provider] = units
                # One that is rationed keeps up its claim, or a rival would take the odd unit.
                claim = np.where(units == caps, requests[provider], 0)
                requests[provider] = np.maximum(units, claim)
        return Response(requests, ration(requests, supply.installed), choices)

    def settle(
        self,
        offers: Sequence[Offer],
        requests: IntArray,
        placements: Mapping[int, BoolArray] | None = None,
    ) -> Round:
        """Play out a round. Providers without a placement of their own store what saves most."""
        supply = supply_of(self.market, offers)
        granted = ration(requests, supply.installed)
        savings = np.zeros(len(granted))
        for provider, units in enumerate(granted):
            if placements and provider in placements:
                instance = self.market.seen_by(provider, supply.closest_only)
                scored = evaluate(instance, LeasingSolution(placements[provider]))
                savings[provider] = scored.metrics["savings"]
            elif units.any():
                savings[provider] = self.buyer(provider, supply).savings(units)
        return Round(self.market, tuple(offers), requests, granted, savings)

    def play(self, offers: Sequence[Offer]) -> Round:
        """Return the round in which every provider responds."""
        return self.settle(offers, self.respond(supply_of(self.market, offers)).requests)

    def best_profit(self, provider: int, played: Round) -> float:
        """Return what a provider could have earned by changing only its lease and placement."""
        supply = played.supply
        caps = within_reach(played.requests, supply.installed)[provider]
        units, savings = self.buyer(provider, supply).best_lease(supply.price, caps)
        return savings - float(units @ supply.price)
