"""The operators' side: the best offer, found from breakpoints, and iterated best response.

A provider's profit from any one lease is a line in an operator's price, and it takes the highest
line. So a lease that is best at two prices is best between them, and where two leases differ, their
lines cross at the next price worth trying. Income rises between breakpoints, so the best price is
the last tick before one of them.
"""

import heapq
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edgegym.oracles.market.followers import Followers, Response
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import TICKS, Offer, memory_cost_of, price_at, supply_of, tick_of

MAX_MOVES = 20
# A gain below this share of what is at stake is put down to the spacing of prices.
GAIN_TOLERANCE = 1e-5


class _Probe(NamedTuple):
    tick: int
    offer: Offer
    response: Response
    sold: int
    memory_cost: float

    @property
    def income(self) -> float:
        return self.offer.price * self.sold - self.memory_cost


def choices_of(market: Market) -> list[Offer]:
    """Return every level of memory with every association, at no price yet."""
    offers = [Offer(level, 0.0) for level in market.memory_levels.tolist()]
    if market.is_closest_link.all():
        return offers
    return offers + [offer._replace(association="closest") for offer in offers]


def best_offer(followers: Followers, mno: int, offers: Sequence[Offer]) -> tuple[Offer, float]:
    """Return the Stackelberg offer and its income, if rivals keep theirs and providers respond."""
    market = followers.market
    own = followers.market.owner == mno

    def probe(offer: Offer, tick: int) -> _Probe:
        offer = offer._replace(price=price_at(market, tick))
        supply = supply_of(market, [*offers[:mno], offer, *offers[mno + 1 :]])
        response = followers.respond(supply)
        cost = float(memory_cost_of(market, supply)[mno])
        return _Probe(tick, offer, response, int(response.granted[:, own].sum()), cost)

    def most_income(low: _Probe, high: _Probe) -> float:
        # One provider leases less at a higher price. Several may lease more, as one makes room.
        installed = int(market.most_units[own].clip(max=low.offer.memory).sum())
        units = low.sold if len(market.providers) == 1 else installed
        return price_at(market, high.tick - 1) * units - low.memory_cost

    def crossing(low: _Probe, high: _Probe) -> float | None:
        """Return the price at which the first choice that differs between the two changes."""
        others = np.where(own, 0.0, supply_of(market, offers).price)
        pairs = zip(low.response.choices, high.response.choices, strict=False)
        for (units, savings), (later_units, later_savings) in pairs:
            dropped = units - later_units
            if dropped[own].sum():
                return float(savings - later_savings - others @ dropped) / int(dropped[own].sum())
        return None

    ends = [(probe(offer, 0), probe(offer, TICKS)) for offer in choices_of(market)]
    best = max((end for low, high in ends for end in (high, low)), key=lambda end: end.income)
    order = itertools.count()
    heap = sorted((-most_income(*pair), next(order), *pair) for pair in ends)
    while heap and -heap[0][0] > best.income:
        _, _, low, high = heapq.heappop(heap)
        price = crossing(low, high) if high.tick - low.tick > 1 else None
        if price is None:
            continue
        tick = math.floor(tick_of(market, max(price, 0.0)))
        if not low.tick - 1 <= tick <= high.tick:  # a solver's tolerance has moved the breakpoint
            tick = (low.tick + high.tick) // 2
        middle = probe(low.offer, min(max(tick, low.tick + 1), high.tick - 1))
        best = max(best, middle, key=lambda tried: tried.income)
        for pair in ((low, middle), (middle, high)):
            heapq.heappush(heap, (-most_income(*pair), next(order), *pair))
    return best.offer, best.income


def gain_of(best: float, earned: float, stake: float) -> float:
    return best - earned if best - earned > GAIN_TOLERANCE * stake else 0.0


def iterate_offers(followers: Followers, fixed: Mapping[int, Offer]) -> tuple[Offer, ...]:
    """From closed shops, let the operator that gains most answer, again and again.

    Return the offers at which the operators that are not `fixed` had least to gain in all.
    """
    market = followers.market
    closed = Offer(int(market.memory_levels[0]), market.max_price)
    offers = tuple(fixed.get(mno, closed) for mno in range(market.mnos))
    free = [mno for mno in range(market.mnos) if mno not in fixed]
    answers: dict[tuple[Offer, ...], tuple[Offer, float]] = {}
    remaining: dict[tuple[Offer, ...], float] = {}
    while offers not in remaining and len(remaining) <= MAX_MOVES:
        played = followers.play(offers)
        moves = []
        for mno in free:
            rivals = (*offers[:mno], closed._replace(memory=-1), *offers[mno + 1 :])
            if rivals not in answers:
                answers[rivals] = best_offer(followers, mno, offers)
            offer, income = answers[rivals]
            gain = gain_of(income, played.profits[mno], float(played.rent[:, mno].sum()))
            moves.append((gain, (*offers[:mno], offer, *offers[mno + 1 :])))
        remaining[offers] = sum(gain for gain, _ in moves)
        if remaining[offers] > 0:
            offers = max(moves, key=lambda move: move[0])[1]
    return min(remaining, key=remaining.__getitem__)
