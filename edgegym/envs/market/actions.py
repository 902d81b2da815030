"""Actions of the market: arrays in [-1, 1] for learners, or dicts in natural units for people."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError, shown, unknown
from edgegym.common.settings import Real, Settings, Whole
from edgegym.problems import fields
from edgegym.problems.market.instance import Market
from edgegym.problems.market.rules import TICKS, Offer, price_at, tick_of


class LeaseRequest(NamedTuple):
    units: IntArray  # (stations,) asked for
    priorities: FloatArray | None = None  # (stations, files) if the provider places for itself


Choice = Offer | LeaseRequest


class _NamedOffer(Settings):
    memory: Whole
    price: Real
    association: Literal["opt", "closest"] = "opt"


def action_space(market: Market, seat: int) -> spaces.Box:
    return spaces.Box(-1, 1, (action_size(market, seat),))


def action_size(market: Market, seat: int) -> int:
    if seat < market.mnos:
        return len(Offer._fields)
    return market.stations * (1 + placed_files(market, seat))


def placed_files(market: Market, seat: int) -> int:
    """Return the number of files that a provider ranks at each station."""
    return market.providers[seat - market.mnos].files if market.own_placement else 0


def decode(market: Market, seat: int, action: object) -> Choice:
    """Return what an action stands for. Learners overshoot, so an array is clipped to the box."""
    if isinstance(action, Choice):
        action = action._asdict()
    if isinstance(action, Mapping) and seat < market.mnos:
        return _named_offer(market, action)
    if isinstance(action, Mapping):
        return _named_lease(market, seat, action)
    size = action_size(market, seat)
    try:
        array = np.asarray(action, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != (size,) or not np.isfinite(array).all():
        raise InputError(
            f"the action of {market.seats[seat]} is {shown(action)}, but must be {size} finite "
            "numbers, or a dict."
        )
    if not isinstance(action, np.ndarray) and np.abs(array).max() > 1:
        raise InputError(
            f"the action of {market.seats[seat]} is {shown(action)}, but its numbers must lie in "
            "-1 to 1. Give amounts and prices as a dict."
        )
    shares = (array.clip(-1, 1) + 1) / 2
    if seat < market.mnos:
        memory, price, association = shares.tolist()
        return Offer(
            int(market.memory_levels[round(memory * (len(market.memory_levels) - 1))]),
            price_at(market, round(price * TICKS)),
            "opt" if association >= 0.5 else "closest",
        )
    units = np.rint(shares[: market.stations] * market.most_wanted).astype(np.int64)
    priorities = array[market.stations :].reshape(market.stations, -1)
    return LeaseRequest(units, priorities if market.own_placement else None)


def encode(market: Market, choice: Choice) -> NDArray[np.float32]:
    """Return the array that decodes to this. A price between two ticks takes the nearer."""
    if isinstance(choice, Offer):
        levels = market.memory_levels
        memory = np.searchsorted(levels, choice.memory) / max(len(levels) - 1, 1)
        price = round(tick_of(market, choice.price)) / TICKS
        shares = np.array([memory, price, choice.association == "opt"])
    else:
        shares = np.minimum(choice.units / np.maximum(market.most_wanted, 1), 1)
        if choice.priorities is not None:
            shares = np.append(shares, (choice.priorities + 1) / 2)
    return (2 * shares - 1).astype(np.float32)


def _named_offer(market: Market, action: Mapping[str, object]) -> Offer:
    offer = Offer(**dict(_NamedOffer.checked(action)))
    if not 0 <= offer.price <= market.max_price:
        raise InputError(
            f"the price is {offer.price:g}, but must be 0 to max_price, {market.max_price:g}."
        )
    if offer.memory not in market.memory_levels:
        raise InputError(
            f"the memory is {offer.memory}, but must be one of the memory_levels, "
            f"{shown(market.memory_levels.tolist())}."
        )
    return offer


def _named_lease(market: Market, seat: int, action: Mapping[str, object]) -> LeaseRequest:
    known = LeaseRequest._fields if market.own_placement else ("units",)
    for key, value in action.items():
        if key not in known and value is not None:
            raise unknown("part of a provider's action", key, known)
    stations = {"stations": market.stations}
    units = fields.whole_numbers("units", action.get("units"), stations).clip(0, market.most_units)
    if not market.own_placement:
        return LeaseRequest(units)
    axes = {**stations, "files": placed_files(market, seat)}
    return LeaseRequest(
        units, fields.numbers("priorities", action.get("priorities"), axes, lowest=None)
    )
