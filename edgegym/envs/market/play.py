"""The one simulator under every view of the market: rounds, and the seats that play themselves."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from edgegym.common.errors import InputError, reading, unknown
from edgegym.envs.base import Info
from edgegym.envs.dynamics import Image, picture
from edgegym.envs.market.actions import Choice, LeaseRequest, action_size, decode
from edgegym.envs.market.views import SeatObservation, Views
from edgegym.envs.policies import Actor, JointPolicy, PolicyLike, role_of
from edgegym.oracles.market.followers import Followers, Response
from edgegym.oracles.market.leaders import iterate_offers
from edgegym.problems.leasing.filling import fill_cache
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import Offer, Round, Supply, memory_cost_of, rent_of, supply_of
from edgegym.registry import env_ids
from edgegym.registry.kinds import Problem

ORACLE = "oracle"
RANDOM = "random"

MarketPolicies = JointPolicy | Offer | Mapping[str, PolicyLike | str | Offer]
Player = str | Offer | Actor
Seating = dict[int, Player]  # by seat number
Kind = TypeVar("Kind", Offer, LeaseRequest)


def seat_players(market: Market, policies: object) -> Seating:
    """Return the players of one policy for all, or of a dict by seat or role. A seat's own wins."""
    named = policies if isinstance(policies, Mapping) else dict.fromkeys(market.seats, policies)
    names = list(dict.fromkeys([*market.seats, *map(role_of, market.seats)]))
    players = {}
    for name, policy in named.items():
        if name not in names:
            raise unknown("seat", name, names)
        with reading(name):
            players[name] = _as_player(policy)
    found = (players.get(seat, players.get(role_of(seat))) for seat in market.seats)
    return {seat: player for seat, player in enumerate(found) if player is not None}


def all_players(market: Market, policies: object) -> Seating:
    """Return the same, and refuse policies that leave a seat open."""
    players = seat_players(market, policies)
    for seat, name in enumerate(market.seats):
        if seat not in players:
            raise InputError(f"no policy is given for {name}.")
    return players


def _as_player(policy: object) -> Player:
    if isinstance(policy, str) and policy not in (ORACLE, RANDOM):
        raise unknown("policy", policy, (ORACLE, RANDOM))
    env_id = getattr(policy, "env_id", "")
    if isinstance(env_ids().get(env_id), Problem):
        raise InputError(f"this agent plays {env_id}, not a market.")
    return policy if isinstance(policy, str | Offer | Actor) else Actor(policy)


class Play:
    """An episode. `choose_offers` and `trade` change nothing, so they also tell what would happen.

    Each takes the choices that are `given` by seat, and asks `players` for the others.
    """

    def __init__(self, market: Market, seed: int, followers: Followers | None = None) -> None:
        self.market = market
        self.followers = followers or Followers(market)
        self.reward_scale = market.max_price * market.stations
        self.offers: tuple[Offer, ...] | None = None  # the last that were posted
        self.history: list[Round] = []
        self.seconds = 0.0  # spent in `rounds`
        self._seed = seed
        self._views = Views(market)
        self._oracle_offers: dict[tuple[tuple[int, Offer], ...], tuple[Offer, ...]] = {}

    @property
    def finished(self) -> bool:
        return len(self.history) == self.market.rounds

    def observe(self, seat: int) -> SeatObservation:
        return self._views.of(seat, self.offers, self.history)

    def choose_offers(self, players: Seating, given: Mapping[int, Choice]) -> tuple[Offer, ...]:
        """Return the offers. Oracles choose last, and know what the others have chosen."""
        fixed = self._choices(Offer, range(self.market.mnos), players, given, self.offers)
        if len(fixed) == self.market.mnos:
            return tuple(fixed.values())
        key = tuple(fixed.items())
        if key not in self._oracle_offers:
            self._oracle_offers[key] = iterate_offers(self.followers, fixed)
        return self._oracle_offers[key]

    def trade(
        self, offers: Sequence[Offer], players: Seating, given: Mapping[int, Choice]
    ) -> Round:
        """Return the round. Oracles choose last, and know what the others have asked for."""
        leases, response = self._respond(offers, supply_of(self.market, offers), players, given)
        placements = {}
        for provider, lease in leases.items():
            if lease.priorities is not None:
                orders = np.argsort(-lease.priorities, kind="stable")
                caches = zip(orders, response.granted[provider], strict=True)
                instance = self.market.providers[provider]
                placements[provider] = np.array([fill_cache(instance, *cache) for cache in caches])
        return self.followers.settle(offers, response.requests, placements)

    def finish_round(self, players: Seating, given: Mapping[int, Choice]) -> None:
        """Trade under the standing offers."""
        assert self.offers is not None
        self.history.append(self.trade(self.offers, players, given))

    def rounds(self, players: Seating, parallel: bool = False) -> Iterator[Round]:
        """Play to the end with every seat filled. Each round is yielded before it takes effect.

        In `parallel`, operators choose each offer before they see the round that precedes it.
        """
        upcoming = None
        while not self.finished:
            started = time.perf_counter()
            self.offers = upcoming or self.choose_offers(players, {})
            if parallel and len(self.history) + 1 < self.market.rounds:
                upcoming = self.choose_offers(players, {})
            played = self.trade(self.offers, players, {})
            self.seconds += time.perf_counter() - started
            yield played
            self.history.append(played)

    def income(self, offers: Sequence[Offer], players: Seating, mno: int) -> float:
        """Return an operator's profit from `trade`, without working out what anyone stores."""
        supply = supply_of(self.market, offers)
        _, response = self._respond(offers, supply, players, {})
        rent = rent_of(self.market, supply, response.granted)
        return float(rent[:, mno].sum() - memory_cost_of(self.market, supply)[mno])

    def lease_in(self, played: Round, provider: int) -> LeaseRequest:
        """Return the action that does what an oracle did in this round."""
        if not self.market.own_placement:
            return LeaseRequest(played.requests[provider])
        held = self.followers.buyer(provider, played.supply).placement(played.granted[provider])
        return LeaseRequest(played.requests[provider], np.where(held, 1.0, -1.0))

    def oracle_action(self, seat: int, others: Seating) -> Choice:
        """Return what an oracle would do in this seat now."""
        players = {**others, seat: ORACLE}
        if seat < self.market.mnos:
            return self.choose_offers(players, {})[seat]
        assert self.offers is not None
        return self.lease_in(self.trade(self.offers, players, {}), seat - self.market.mnos)

    def reward(self, seat: int) -> float:
        return float(self.history[-1].profits[seat]) / self.reward_scale

    def report(self, seat: int) -> Info:
        """Return what a player learns from the last round, in money and units."""
        played = self.history[-1]
        info: Info = {"profit": float(played.profits[seat])}
        if seat < self.market.mnos:
            return info | {
                **played.offers[seat]._asdict(),
                "rent": float(played.rent[:, seat].sum()),
                "memory_cost": float(played.memory_cost[seat]),
                "units": int(played.granted[:, self.market.owner == seat].sum()),
            }
        provider = seat - self.market.mnos
        return info | {
            "rent": float(played.rent[provider].sum()),
            "savings": float(played.savings[provider]),
            "units": played.granted[provider].tolist(),
        }

    def mean_profit(self, seat: int) -> float:
        return float(np.mean([played.profits[seat] for played in self.history]))

    def draw(self) -> Image:
        return picture("market", self.market, self.offers, self.history)

    def _respond(
        self, offers: Sequence[Offer], supply: Supply, players: Seating, given: Mapping[int, Choice]
    ) -> tuple[dict[int, LeaseRequest], Response]:
        seats = range(self.market.mnos, len(self.market.seats))
        chosen = self._choices(LeaseRequest, seats, players, given, offers)
        leases = {seat - self.market.mnos: lease for seat, lease in chosen.items()}
        requests = {provider: lease.units for provider, lease in leases.items()}
        return leases, self.followers.respond(supply, requests)

    def _choices(
        self,
        kind: type[Kind],
        seats: range,
        players: Seating,
        given: Mapping[int, Choice],
        offers: Sequence[Offer] | None,
    ) -> dict[int, Kind]:
        """Return the choices of these seats, but for the oracles."""
        chosen = {seat: given.get(seat) or self._ask(players[seat], seat, offers) for seat in seats}
        return {seat: choice for seat, choice in chosen.items() if isinstance(choice, kind)}

    def _ask(self, player: Player, seat: int, offers: Sequence[Offer] | None) -> Choice | None:
        if player == ORACLE:
            return None
        action: object = player
        if isinstance(player, Actor):
            action = player.act(self._views.of(seat, offers, self.history))
        elif player == RANDOM:  # one draw a round, so that no deviation can pick a lucky one
            rng = np.random.default_rng([self._seed, len(self.history), offers is None, seat])
            action = rng.uniform(-1, 1, action_size(self.market, seat))
        return decode(self.market, seat, action)
