"""Request routing: the caches are filled, and each request's packets must come from somewhere."""

from edgegym.problems import station
from edgegym.problems.base import Preset, Problem
from edgegym.problems.routing.generator import Parameters, RoutingGenerator
from edgegym.problems.routing.instance import Instance, Solution, evaluate
from edgegym.problems.station.parameters import DISPLACES, SMALL

__all__ = ["Instance", "Solution"]

_EXAMPLE = {
    "network": station.EXAMPLE,
    "cached": [[2, 0, 0], [1, 2, 0]],
    "window_s": 1,
    "request_station": [0, 1, 0],
    "request_file": [0, 0, 1],
}

SCENARIO = Problem(
    name="routing",
    description="Choose the stations that each arriving request fetches from, within link limits",
    objective_name="cost",
    maximise=False,
    instance_type=Instance,
    unfolds=True,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=RoutingGenerator,
    presets={
        "routing": Preset(
            "200 requests at 6 stations, whose links carry 5 to 15% of a station's demand",
            SMALL
            | {
                "stations": 6,
                "communities": 6,
                "skew": [0.6, 1.4],
                "station_cache_share": [0.1, 0.3],
                "link_share": [0.05, 0.15],
            },
        )
    },
    displaces=DISPLACES,
    examples=[Instance.from_dict(_EXAMPLE)],
)
