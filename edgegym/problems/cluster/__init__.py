"""Cooperative coded caching: stations hold segments, and a user draws on its nearest few.

Zhang, He, Suto, Yang, Zhao and Shen, "Cooperative Edge Caching in User-Centric Clustered Mobile
Networks". Equation numbers in this package are that paper's.
"""

import numpy as np

from edgegym.problems.base import Problem
from edgegym.problems.cluster.generator import ClusterGenerator
from edgegym.problems.cluster.instance import Instance, Solution
from edgegym.problems.cluster.objective import evaluate
from edgegym.problems.cluster.parameters import DISPLACES, PRESETS, Parameters

__all__ = ["Instance", "Solution"]

_EXAMPLE = Parameters.checked(
    {"files": 6, "segments": 7, "segment_bits": 2e5, "cache_share": 0.3, "cluster_size": 5}
)

SCENARIO = Problem(
    name="cluster",
    description="Cache coded segments at stations that serve users together, for the least delay",
    objective_name="delay (s)",
    maximise=False,
    instance_type=Instance,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=ClusterGenerator,
    presets=PRESETS,
    displaces=DISPLACES,
    examples=[ClusterGenerator(_EXAMPLE).draw(np.random.default_rng(0))],
)
