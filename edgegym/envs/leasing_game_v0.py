"""Operators (MNOs) sell cache memory, and content providers (CPs) lease and fill it.

## Seats

`mno_0`, `mno_1`, ... and `cp_0`, `cp_1`, ... An operator earns rent less the cost of the memory
that it installs. A provider earns savings less rent. Any operator's station can serve any user.

## Actions

Each is a `Box` in [-1, 1], or a dict in natural units. Below, s is `(entry + 1) / 2`. A NumPy
array is clipped to the box; a list beyond it is an error.

| seat | entry | dict key | meaning |
|---|---|---|---|
| operator | 0 | `memory` | units at each of its stations: s of the way along `memory_levels` |
| | 1 | `price` | `max_price * s^2`, for a unit in one round |
| | 2 | `association` | `"opt"` from 0 up, else `"closest"` |
| provider | m | `units` | asks for s of the most that station m, or a catalogue, can hold |
| | the rest | `priorities` | only with `own_placement`: stations x files |

Under `"closest"` an operator's stations serve only users to whom no station is closer. Where
requests exceed a station's memory, they are cut to the highest common ceiling that fits. A provider
then stores what saves most or, with `own_placement`, the files of highest priority that fit.

## Observations

A vector in [-1, 1]. Prices and worths are on the scale of the price action. Everyone knows the
network, where users are, the share of rounds left (entry 0), and the offers once all are posted.
Nobody sees another's demand, requests or profit, but `max_price` is public, and by default it
follows the forecast for the keenest provider. A *spread* is four values: the least, the two
terciles and the most, over an operator's stations.

| entries | an operator sees |
|---|---|
| 1-8 | spreads of its forecast of a first unit's worth, under OPT and under CLOSEST |
| 9-12 | the spread of that worth, less what stations with more users already cover |
| 13-15 | its memory cost; the shares of its coverage that it covers twice and that rivals cover |
| 16-19 | its rivals' mean worth and memory cost; its share of the stations; 1 / providers |
| 20-25 | its standing offer, and its rivals' mean |
| 26-65 | its last three rounds, and its best, in ten entries each |

Those ten are the offer, the spread of units sold, the share of memory sold, the share of stations
sold out, and the profit.

| entries | a provider sees |
|---|---|
| 1 | whether there are offers yet |
| 10 a station | see below |
| stations x stations | the share of each station's users that each other covers |
| stations x files | only with `own_placement`: each copy's worth alone, against the price |

Those ten are the price, memory and association; the units worth their price if the station were
alone, if it shared users equally, and from users that no other covers; the first of these within
the memory; the first and the last unit's worth against the price; and the last lease.

## Rewards

A round's profit over `info["reward_scale"]`, which is `max_price` times the stations. After a
round, `info` has the seat's `profit`, `rent` and `units`, with its offer and `memory_cost`, or its
`savings`.

## Start and end

Each `reset` draws a market, which `env.instance` then holds; `options={"instance": ...}` gives one.
All seats are `terminated` after its `rounds`, with their mean profit as `info["objective"]`.

## Arguments

| argument | meaning |
|---|---|
| `preset`, any generator parameter | as in `mnos=3` or `rounds=20` |
| `instance` | a market; or a leasing instance, or a list of them, with any of the terms |
| `filled` | seats or roles that play themselves, as in `{"cp": "oracle"}` |
| `generator`, `render_mode` | as for `edgegym/Leasing-v0` |

A policy is `"oracle"`, `"random"`, an `Offer`, a function from an observation to an action, or an
object with Stable-Baselines3's `predict`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from pettingzoo import AECEnv, ParallelEnv

from edgegym.common.errors import InputError
from edgegym.envs.market.actions import Lease, check_by_seat, decode
from edgegym.envs.market.deviations import Exploitability, everyone, measure
from edgegym.envs.market.play import ORACLE, Play
from edgegym.envs.market.seat import SeatEnv
from edgegym.envs.market.sources import as_market
from edgegym.envs.market.zoo import RoundsEnv, TurnsEnv
from edgegym.oracles.market.leaders import best_offer
from edgegym.oracles.market.welfare import most_welfare
from edgegym.problems.api import seeded
from edgegym.problems.market.rules import Offer

__all__ = [
    "Offer",
    "best_response",
    "env",
    "exploitability",
    "iterated_best_response",
    "parallel_env",
    "seat_env",
    "welfare_optimum",
]


class BestResponse(NamedTuple):
    action: dict[str, Any]  # which `step` takes
    profit: float


class Welfare(NamedTuple):
    welfare: float  # in one round
    memory: dict[str, int]  # by operator


def env(preset: str | None = None, **arguments: Any) -> AECEnv:
    """Operators lead and providers follow, for one round by default."""
    return TurnsEnv(preset, **arguments)


def parallel_env(preset: str | None = None, **arguments: Any) -> ParallelEnv:
    """Ten rounds by default. An offer binds from the step after it is made."""
    if preset is None and all(arguments.get(key) is None for key in ("instance", "generator")):
        preset = "market-repeated"
    return RoundsEnv(preset, **arguments)


def seat_env(
    seat: str, preset: str | None = None, *, filled: Any = ORACLE, **arguments: Any
) -> gym.Env[Any, Any]:
    """The Gymnasium environment of one seat. Others that `filled` does not name are oracles."""
    return SeatEnv(preset, seat=seat, others=filled, **arguments)


def best_response(market: Any, seat: str, actions: Mapping[str, Any] | None = None) -> BestResponse:
    """A seat's best action in one round, given the other operators' `actions`.

    For an operator it is the Stackelberg offer, to which the providers respond. A provider also
    takes as given any other provider in `actions`; those left out respond as it does.
    """
    play = Play(market := as_market(market), 0)
    index = market.seat_index(seat)
    check_by_seat(actions or {})
    seats = {market.seat_index(name): action for name, action in (actions or {}).items()}
    given = {n: decode(market, n, action) for n, action in seats.items() if n != index}
    for mno in range(market.mnos):
        if mno != index and mno not in given:
            raise InputError(
                f"the best response of {seat} needs the action of {market.seats[mno]}."
            )
    offers = [given.get(mno, Offer(0, 0.0)) for mno in range(market.mnos)]
    if index < market.mnos:
        if len(given) >= market.mnos:
            raise InputError(
                "providers answer an operator's offer, so their actions cannot be given."
            )
        offer, income = best_offer(play.followers, index, offers)
        return BestResponse(offer._asdict(), income)
    played = play.trade(offers, everyone(play, ORACLE), given)
    lease: Lease = play.lease_in(played, index - market.mnos)
    parts = {
        key: np.asarray(part).tolist() for key, part in lease._asdict().items() if part is not None
    }
    return BestResponse(parts, float(played.profits[index]))


def iterated_best_response(market: Any) -> Exploitability:
    """One round of oracle play. Its `gains` remain where no pure equilibrium was reached."""
    return exploitability(replace(as_market(market), rounds=1), ORACLE)


def exploitability(
    market: Any, policies: Any, seed: int = 0, *, parallel: bool = False
) -> Exploitability:
    """What each seat gains by deviating alone from `policies`: one for all, or by seat or role.

    Policies must be deterministic, but for `"random"`, which draws from the seed. They play as
    in `env()`, or with `parallel` as in `parallel_env()`, where operators learn a round later.
    """
    play = Play(as_market(market), int(seeded(seed).integers(2**63)))
    return measure(play, everyone(play, policies), parallel)


def welfare_optimum(market: Any) -> Welfare:
    """The most savings less memory cost that any offers and leases reach."""
    welfare, levels = most_welfare(market := as_market(market))
    return Welfare(welfare, dict(zip(market.seats, levels, strict=False)))
