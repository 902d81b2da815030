"""Cooperative coded caching: stations hold segments, and a user draws on its nearest few.

Zhang, He, Suto, Yang, Zhao and Shen, "Cooperative Edge Caching in User-Centric Clustered Mobile
Networks". Equation numbers in this package are that paper's.
"""

import numpy as np

from edgegym.problems.cluster.generator import ClusterGenerator
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.cluster.parameters import ClusterParameters

__all__ = ["Instance", "Solution"]

Instance = ClusterInstance
Solution = ClusterSolution

_EXAMPLE = ClusterParameters.checked(
    {"files": 6, "segments": 7, "segment_bits": 2e5, "cache_share": 0.3, "cluster_size": 5}
)
EXAMPLES = [ClusterGenerator(_EXAMPLE).draw(np.random.default_rng(0))]
