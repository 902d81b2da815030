"""The one simulator under every view of the market: rounds, and the seats that play themselves."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from edgegym.common.errors import InputError, reading, unknown
from edgegym.envs.dynamics import Image, picture
from edgegym.envs.market.actions import Lease, action_size, decode
from edgegym.envs.market.views import Features, Views
from edgegym.envs.policies import Actor, role_of
from edgegym.oracles.market.followers import Followers, Response
from edgegym.oracles.market.leaders import iterate_offers
from edgegym.problems.leasing.filling import fill_cache
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer, Round, Supply, memory_cost_of, rent_of, supply_of
from edgegym.registry import env_ids
from edgegym.registry.kinds import Problem

ORACLE, RANDOM = "oracle", "random"


def seat_policies(market: Market, policies: Any) -> dict[int, Any]:
    """By seat number, from one policy for all, or a dict by seat or role. A seat's entry wins."""
    if not isinstance(policies, Mapping):
        policies = dict.fromkeys(market.seats, policies)
    names = list(dict.fromkeys([*market.seats, *map(role_of, market.seats)]))
    players = {}
    for name, policy in policies.items():
        if name not in names:
            raise unknown("seat", name, names)
        with reading(name):
            players[name] = _as_player(policy)
    found = (players.get(seat, players.get(role_of(seat))) for seat in market.seats)
    return {seat: policy for seat, policy in enumerate(found) if policy is not None}


def _as_player(policy: Any) -> str | Offer | Actor:
    if isinstance(policy, str) and policy not in (ORACLE, RANDOM):
        raise unknown("policy", policy, (ORACLE, RANDOM))
    if isinstance(env_ids().get(getattr(policy, "env_id", "")), Problem):
        raise InputError(f"this agent plays {policy.env_id}, not a market.")
    return policy if isinstance(policy, str | Offer | Actor) else Actor(policy)


class Play:
    """`choose_offers` and `trade` change nothing, so they also answer what would happen."""

    def __init__(self, market: Market, seed: int, followers: Followers | None = None) -> None:
        self.market, self._seed = market, seed
        self.followers, self._views = followers or Followers(market), Views(market)
        self.reward_scale = self._views.reward_scale
        self.offers: tuple[Offer, ...] | None = None  # the last that were posted
        self.history: list[Round] = []
        self.seconds = 0.0  # spent in `rounds`
        self._oracle_offers: dict[tuple[Any, ...], tuple[Offer, ...]] = {}

    @property
    def finished(self) -> bool:
        return len(self.history) == self.market.rounds

    def observe(self, seat: int) -> Features:
        return self._views.of(seat, self.offers, self.history)

    def choose_offers(
        self, policies: Mapping[int, Any], given: Mapping[int, Offer]
    ) -> tuple[Offer, ...]:
        """Oracles choose last, and know what the other operators have chosen."""
        fixed = self._choices(range(self.market.mnos), policies, given, self.offers)
        if len(fixed) == self.market.mnos:
            return tuple(fixed.values())
        key = tuple(fixed.items())
        if key not in self._oracle_offers:
            self._oracle_offers[key] = iterate_offers(self.followers, fixed)
        return self._oracle_offers[key]

    def trade(
        self, offers: Sequence[Offer], policies: Mapping[int, Any], given: Mapping[int, Lease]
    ) -> Round:
        """Oracles choose last, and know what the other providers have asked for."""
        market, supply = self.market, supply_of(self.market, offers)
        leases, (requests, granted, _) = self._respond(offers, supply, policies, given)
        placements = {}
        if market.own_placement:
            for provider, lease in leases.items():
                assert lease.priorities is not None
                orders = np.argsort(-lease.priorities, kind="stable")
                caches = zip(orders, granted[provider], strict=True)
                cp = market.providers[provider]
                placements[provider] = np.array([fill_cache(cp, *cache) for cache in caches])
        return self.followers.settle(offers, requests, placements)

    def rounds(self, policies: Mapping[int, Any], parallel: bool = False) -> Iterator[Round]:
        """Play to the end with every seat filled. Each round is yielded before it takes effect.

        In `parallel`, operators choose each offer before they see the round that precedes it.
        """
        upcoming = None
        while not self.finished:
            started = time.perf_counter()
            offers = self.offers = upcoming or self.choose_offers(policies, {})
            if parallel and len(self.history) + 1 < self.market.rounds:
                upcoming = self.choose_offers(policies, {})
            played = self.trade(offers, policies, {})
            self.seconds += time.perf_counter() - started
            yield played
            self.history.append(played)

    def income(self, offers: Sequence[Offer], policies: Mapping[int, Any], mno: int) -> float:
        """An operator's profit from `trade`, without working out what anyone stores."""
        supply = supply_of(self.market, offers)
        rent = rent_of(self.market, supply, self._respond(offers, supply, policies, {})[1].granted)
        return float(rent[:, mno].sum() - memory_cost_of(self.market, supply)[mno])

    def _respond(
        self,
        offers: Sequence[Offer],
        supply: Supply,
        policies: Mapping[int, Any],
        given: Mapping[int, Lease],
    ) -> tuple[dict[int, Lease], Response]:
        market = self.market
        chosen = self._choices(range(market.mnos, len(market.seats)), policies, given, offers)
        leases = {seat - market.mnos: lease for seat, lease in chosen.items()}
        return leases, self.followers.respond(
            supply, {n: lease.units for n, lease in leases.items()}
        )

    def lease_in(self, played: Round, provider: int) -> Lease:
        """The action that does what an oracle did in this round."""
        if not self.market.own_placement:
            return Lease(played.requests[provider])
        held = self.followers.buyer(provider, played.supply).placement(played.granted[provider])
        return Lease(played.requests[provider], 2.0 * held - 1)

    def oracle_action(self, seat: int, policies: Mapping[int, Any]) -> Offer | Lease:
        """What an oracle would do in this seat now, beside these others."""
        market, policies = self.market, {**policies, seat: ORACLE}
        if seat < market.mnos:
            return self.choose_offers(policies, {})[seat]
        assert self.offers is not None
        return self.lease_in(self.trade(self.offers, policies, {}), seat - market.mnos)

    def report(self, seat: int) -> dict[str, Any]:
        """What a player learns from the last round, in money and units."""
        played, provider = self.history[-1], seat - self.market.mnos
        info: dict[str, Any] = {"profit": float(played.profits[seat])}
        if provider < 0:
            return info | {
                **played.offers[seat]._asdict(),
                "rent": float(played.rent[:, seat].sum()),
                "memory_cost": float(played.memory_cost[seat]),
                "units": int(played.granted[:, self.market.owner == seat].sum()),
            }
        return info | {
            "rent": float(played.rent[provider].sum()),
            "savings": float(played.savings[provider]),
            "units": played.granted[provider].tolist(),
        }

    def mean_profit(self, seat: int) -> float:
        return float(np.mean([played.profits[seat] for played in self.history]))

    def draw(self) -> Image:
        return picture("market", self.market, self.offers, self.history)

    def _choices(
        self,
        seats: range,
        policies: Mapping[int, Any],
        given: Mapping[int, Any],
        offers: Sequence[Offer] | None,
    ) -> dict[int, Any]:
        """Of every seat but the oracles."""
        choices = {}
        for seat in seats:
            if seat in given:
                choices[seat] = given[seat]
            elif policies[seat] != ORACLE:
                choices[seat] = decode(self.market, seat, self._act(policies[seat], seat, offers))
        return choices

    def _act(self, policy: Any, seat: int, offers: Sequence[Offer] | None) -> Any:
        if isinstance(policy, Offer):
            return policy
        if policy == RANDOM:  # one draw a round, so that trying deviations cannot pick a lucky one
            rng = np.random.default_rng([self._seed, len(self.history), offers is None, seat])
            return rng.uniform(-1, 1, action_size(self.market, seat))
        return policy.act(self._views.of(seat, offers, self.history))
