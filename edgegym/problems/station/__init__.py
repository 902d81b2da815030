"""Station caching: stations hold coded packets, and fetch the rest from each other if they can."""

from edgegym.problems.base import Problem, lazily
from edgegym.problems.station.instance import Instance, Solution
from edgegym.problems.station.objective import evaluate
from edgegym.problems.station.parameters import DISPLACES, PRESETS, Parameters

__all__ = ["Instance", "Solution"]

EXAMPLE = Instance.from_dict(
    {
        "packets": [3, 2, 2],
        "packet_bits": 1,
        "cache_packets": [2, 3],
        "rate": [[3, 2, 1], [2, 3, 1]],
        "backhaul_cost": 1,
        "link_cost": [[0, 0.2], [0.3, 0]],
        "link_capacity_bps": [[0, 4], [4, 0]],
    }
)

SCENARIO = Problem(
    name="station",
    description="Cache coded packets at stations that fetch from each other, for the least cost",
    objective_name="cost",
    maximise=False,
    instance_type=Instance,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=lazily(f"{__name__}.generator", "StationGenerator"),
    presets=PRESETS,
    displaces=DISPLACES,
    examples=[EXAMPLE],
)
