"""Markets from what users give as `instance=`."""

from collections.abc import Mapping, Sequence

from edgegym.common.errors import InputError
from edgegym.envs.arguments import OneInstance
from edgegym.envs.market.actions import action_size
from edgegym.envs.market.views import observation_size
from edgegym.problems.api import seeded
from edgegym.problems.base import Generator
from edgegym.problems.files import InstanceSource, instance_of
from edgegym.problems.market.generator import GivenProviders
from edgegym.problems.market.instance import Market
from edgegym.problems.market.parameters import Terms

MarketSource = InstanceSource | Sequence[InstanceSource]


def markets_from(
    source: object, settings: Mapping[str, object], defaults: Mapping[str, object]
) -> Generator:
    """Return the generator of a market, or of the providers' leasing instances under terms."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("a market needs at least one provider, but the list is empty.")
        providers = [instance_of(provider, "leasing") for provider in source]
    else:
        instance = instance_of(source, "market", "leasing")
        if isinstance(instance, Market):
            return OneInstance(instance, instance.stations, settings)
        providers = [instance]
    return GivenProviders(providers, Terms.checked({**defaults, **settings}))


def as_market(source: object) -> Market:
    return markets_from(source, {}, {}).draw(seeded(0))


def check_fits(market: Market, sample: Market, seats: list[str]) -> None:
    """Refuse a market in which these seats would not have the spaces that they have in `sample`."""
    for seat in seats:
        if _sizes(market, seat) != _sizes(sample, seat):
            raise InputError(
                f"{market!r} does not fit the spaces of {seat}. Make an environment with "
                "instance=..."
            )


def _sizes(market: Market, name: str) -> tuple[int, int]:
    seat = market.seat_index(name)
    return observation_size(market, seat), action_size(market, seat)
