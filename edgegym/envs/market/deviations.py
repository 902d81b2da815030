"""Exploitability: what each player of a joint policy would gain by deviating alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgegym.common.errors import InputError
from edgegym.envs.market.play import ORACLE, Play, seat_policies
from edgegym.oracles.market.leaders import best_offer, choices_of, gain_of
from edgegym.problems.market.rules import TICKS, Offer, Round, price_at

# Against providers that are not oracles: prices tried for each memory and association, then how
# many of the best are searched around, and how often.
_GRID, _FINALISTS, _ZOOMS = 33, 3, 4

_PROVIDERS = "A provider may change its lease and placement, while the other requests stay."
_OPERATORS = (
    "An operator may change its memory, price and association, while the other offers stay and the "
    "providers answer by their policies."
)
_SEARCHED = " Its best price is searched for on a grid, so its true gain may be larger."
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
        """The sum of the gains."""
        return sum(self.gains.values())

    total = nash_conv


def everyone(play: Play, policies: Any) -> dict[int, Any]:
    found = seat_policies(play.market, policies)
    for seat, name in enumerate(play.market.seats):
        if seat not in found:
            raise InputError(f"no policy is given for {name}.")
    return found


def measure(play: Play, policies: Mapping[int, Any], parallel: bool = False) -> Exploitability:
    """Play every round, and try the deviations in each."""
    market, seats = play.market, play.market.seats
    exact = all(policies[seat] == ORACLE for seat in range(market.mnos, len(seats)))
    gains, known = np.zeros(len(seats)), dict[tuple[Offer, ...], list[float]]()
    for played in play.rounds(policies, parallel):
        if not (exact and played.offers in known):  # oracles answer the same offers alike
            known[played.offers] = _gains(play, policies, played, exact)
        gains += known[played.offers]
    sentences = [_PROVIDERS, _OPERATORS + _SEARCHED * (not exact), _KNOWLEDGE]
    return Exploitability(
        gains=dict(zip(seats, (gains / market.rounds).tolist(), strict=True)),
        profits={name: play.mean_profit(seat) for seat, name in enumerate(seats)},
        welfare=float(np.mean([played.welfare for played in play.history])),
        exact=exact,
        covers=" ".join(sentences + [_ONE_ROUND] * (market.rounds > 1)),
        offers=dict(zip(seats, played.offers, strict=False)),
        leases=dict(zip(seats[market.mnos :], played.granted.tolist(), strict=True)),
    )


def _gains(play: Play, policies: Mapping[int, Any], played: Round, exact: bool) -> list[float]:
    market, followers = play.market, play.followers
    best = [
        best_offer(followers, mno, played.offers)[1]
        if exact
        else _search(play, policies, played, mno)
        for mno in range(market.mnos)
    ]
    best += [followers.best_profit(cp, played) for cp in range(len(market.providers))]
    stakes = np.append(played.rent.sum(axis=0), played.savings)
    return [float(gain_of(*amounts)) for amounts in zip(best, played.profits, stakes, strict=True)]


def _search(play: Play, policies: Mapping[int, Any], played: Round, mno: int) -> float:
    """The most income found, where all that can be done with the providers is to ask them."""
    market = play.market

    def income(offer: Offer, tick: int) -> tuple[float, Offer, int]:
        offers = list(played.offers)
        offers[mno] = offer._replace(price=price_at(market, tick))
        return play.income(offers, policies, mno), offer, tick

    ticks = range(0, TICKS + 1, step := TICKS // (_GRID - 1))
    tried = [income(offer, tick) for offer in choices_of(market) for tick in ticks]
    for _ in range(_ZOOMS):
        step //= 4
        for _, offer, tick in sorted(tried, reverse=True)[:_FINALISTS]:
            nearby = (tick + shift * step for shift in (-2, -1, 1, 2, 3))
            tried += [income(offer, near) for near in nearby if 0 <= near <= TICKS]
    return max(tried)[0]
