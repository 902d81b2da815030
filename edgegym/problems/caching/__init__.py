"""Online caching: one cache decides, request by request, what to admit and what to evict."""

import numpy as np

from edgegym.problems.base import Preset, Problem
from edgegym.problems.caching.generator import DISPLACES, CachingGenerator, Parameters
from edgegym.problems.caching.instance import Instance, Solution, evaluate

__all__ = ["Instance", "Solution"]

SCENARIO = Problem(
    name="caching",
    description="Admit and evict as requests arrive at one cache, for the most hits",
    objective_name="hit ratio",
    maximise=True,
    instance_type=Instance,
    unfolds=True,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=CachingGenerator,
    presets={
        "caching": Preset("5,000 requests to a cache of 100 items"),
        "caching-bytes": Preset(
            "Items of unequal size, and a cache of 1 MB", {"capacity_bytes": 10**6}
        ),
    },
    displaces=DISPLACES,
    examples=[
        Instance(np.array([0, 1, 2, 0, 1]), 1),
        Instance(np.array([0, 1, 0]), 2, np.array([1, 2])),
    ],
)
