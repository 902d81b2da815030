"""Online caching: one cache decides, request by request, what to admit and what to evict."""

import numpy as np

from edgegym.problems.caching.instance import CachingInstance, CachingSolution

__all__ = ["Instance", "Solution"]

Instance = CachingInstance
Solution = CachingSolution

EXAMPLES = [
    CachingInstance(np.array([0, 1, 2, 0, 1]), 1),
    CachingInstance(np.array([0, 1, 0]), 2, np.array([1, 2])),
]
