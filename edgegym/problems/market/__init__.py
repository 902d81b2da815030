"""The leasing market: operators (MNOs) install and price memory, and providers (CPs) lease it."""

from edgegym.problems.base import Generator, Scenario
from edgegym.problems.market.instance import Market
from edgegym.problems.market.parameters import DISPLACES, PRESETS, Parameters

__all__ = ["Market"]


def _generator(parameters: Parameters) -> Generator:
    from edgegym.problems.market.generator import MarketGenerator  # numba is slow to import

    return MarketGenerator(parameters)


SCENARIO = Scenario(
    name="market",
    description="A game in which operators price memory and content providers lease it",
    objective_name="welfare",
    maximise=True,
    instance_type=Market,
    parameters=Parameters,
    generator=_generator,
    presets=PRESETS,
    displaces=DISPLACES,
)
