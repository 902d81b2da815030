"""Pricing: the market with one operator, who learns about demand from round to round."""

from dataclasses import replace
from typing import Literal

from edgegym.problems import market
from edgegym.problems.base import Preset
from edgegym.problems.market.parameters import Parameters, Players, Rounds, Uncertainty

DEFAULTS = {"rounds": 10, "demand_uncertainty": 1.5}


class PricingParameters(Parameters):
    mnos: Literal[1] = 1
    providers: Players = 1
    rounds: Rounds = int(DEFAULTS["rounds"])
    demand_uncertainty: Uncertainty = DEFAULTS["demand_uncertainty"]


SCENARIO = replace(
    market.SCENARIO,
    name="pricing",
    description="Install memory, price it and choose the association, for a provider that answers",
    objective_name="income",
    parameters=PricingParameters,
    presets={
        "pricing": Preset("One provider on 4 stations of up to 8 units, over 10 rounds"),
        "pricing-paper": Preset(
            "The paper's 20 stations and 100 files, with free memory for them all (Figure 6a)",
            {
                "stations": 20,
                "window_m": 5000.0,
                "files": 100,
                "zipf": 0.6,
                "value_factor": 1.0,
                "max_units": 100,
                "memory_levels": [100],
                "memory_cost": 0.0,
            },
        ),
    },
)
