"""What each player of a joint policy would gain by deviating alone, and its sum, NashConv."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgegym.envs.market.play import ORACLE, Play, Seating
from edgegym.oracles.market.leaders import best_offer, choices_of, gain_of
from edgegym.problems.market.rules import TICKS, Offer, Round, price_at

# The search for a price, against providers that are not oracles.
_GRID = 33  # prices for each memory and association
_FINALISTS = 3  # that are searched around
_ZOOMS = 4

_PROVIDERS = "A provider may change its lease and placement, while the other requests stay."
_OPERATORS = (
    "An operator may change its memory, price and association, while the other offers stay and the "
    "providers answer by their policies."
)
_SEARCHED = "Its best price is searched for on a grid, so its true gain may be larger."
_KNOWLEDGE = "The deviator knows the whole market and what the others do."
_ONE_ROUND = "It deviates in one round at a time; effects on later rounds are left out."


@dataclass(frozen=True)
class Exploitability:
    """Amounts are money, as means over the rounds."""

    gains: dict[str, float]  # by seat
    profits: dict[str, float]  # by seat
    welfare: float
    exact: bool  # whether every gain is proven to be the largest
    covers: str  # the kind of deviation, in words
    offers: dict[str, Offer]  # of the last round
    leases: dict[str, list[int]]  # granted in the last round

    @property
    def nash_conv(self) -> float:
        """NashConv, the sum of the gains. `total` is the same."""
        return sum(self.gains.values())

    total = nash_conv


def measure(play: Play, players: Seating, parallel: bool = False) -> Exploitability:
    """Play every round, and try the deviations in each."""
    market = play.market
    seats = market.seats
    exact = all(players[seat] == ORACLE for seat in range(market.mnos, len(seats)))
    gains = np.zeros(len(seats))
    known: dict[tuple[Offer, ...], list[float]] = {}
    for played in play.rounds(players, parallel):
        if not (exact and played.offers in known):  # oracles answer the same offers alike
            known[played.offers] = _gains(play, players, played, exact)
        gains += known[played.offers]
    sentences = [_PROVIDERS, _OPERATORS, *([] if exact else [_SEARCHED]), _KNOWLEDGE]
    if market.rounds > 1:
        sentences.append(_ONE_ROUND)
    return Exploitability(
        gains=dict(zip(seats, (gains / market.rounds).tolist(), strict=True)),
        profits={name: play.mean_profit(seat) for seat, name in enumerate(seats)},
        welfare=float(np.mean([played.welfare for played in play.history])),
        exact=exact,
        covers=" ".join(sentences),
        offers=dict(zip(seats, played.offers, strict=False)),
        leases=dict(zip(seats[market.mnos :], played.granted.tolist(), strict=True)),
    )


def _gains(play: Play, players: Seating, played: Round, exact: bool) -> list[float]:
    followers = play.followers
    best = [
        best_offer(followers, mno, played.offers)[1]
        if exact
        else _search(play, players, played, mno)
        for mno in range(play.market.mnos)
    ]
    best += [followers.best_profit(cp, played) for cp in range(len(play.market.providers))]
    stakes = np.append(played.rent.sum(axis=0), played.savings)
    return [float(gain_of(*amounts)) for amounts in zip(best, played.profits, stakes, strict=True)]


class _Trial(NamedTuple):
    income: float
    offer: Offer
    tick: int


def _search(play: Play, players: Seating, played: Round, mno: int) -> float:
    """Return the most income found, where all that can be done is to ask the providers."""

    def trial(offer: Offer, tick: int) -> _Trial:
        offers = list(played.offers)
        offers[mno] = offer._replace(price=price_at(play.market, tick))
        return _Trial(play.income(offers, players, mno), offer, tick)

    step = TICKS // (_GRID - 1)
    ticks = range(0, TICKS + 1, step)
    tried = [trial(offer, tick) for offer in choices_of(play.market) for tick in ticks]
    for _ in range(_ZOOMS):
        step //= 4
        for finalist in sorted(tried, reverse=True)[:_FINALISTS]:
            nearby = (finalist.tick + shift * step for shift in (-2, -1, 1, 2, 3))
            tried += [trial(finalist.offer, tick) for tick in nearby if 0 <= tick <= TICKS]
    return max(tried).income
