"""Markets from what users give as `instance=`."""

from collections.abc import Mapping
from typing import Any

from edgegym.common.errors import InputError
from edgegym.envs.arguments import OneInstance
from edgegym.envs.market.actions import action_space
from edgegym.envs.market.views import observation_space
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.files import instance_of
from edgegym.problems.market.generator import GivenProviders
from edgegym.problems.market.instance import Market
from edgegym.problems.market.parameters import Terms


def markets_from(
    source: Any, settings: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Generator:
    """From a market, or from a leasing instance for each provider and the terms in `settings`."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("a market needs at least one provider, but the list is empty.")
        providers = [instance_of(provider, "leasing") for provider in source]
    elif isinstance(instance := instance_of(source, "market", "leasing"), Market):
        return OneInstance(instance, instance.stations, settings)
    else:
        providers = [instance]
    return GivenProviders(providers, Terms.checked({**defaults, **settings}))


def as_market(source: Any) -> Market:
    return markets_from(source, {}, {}).draw(seeded(0))


def check_fits(market: Market, sample: Market, seats: list[str]) -> None:
    """Refuse a market in which these seats would not have the spaces that they have in `sample`."""
    for seat in seats:
        for space in (observation_space, action_space):
            if (
                space(market, market.seat_index(seat)).shape
                != space(sample, sample.seat_index(seat)).shape
            ):
                raise InputError(
                    f"{market!r} does not fit the spaces of {seat}. Make an environment with "
                    "instance=..."
                )
