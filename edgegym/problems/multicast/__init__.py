"""MEC routing: devices cache and compute so that a multicast link needs the least bandwidth.

Sun, Chen, Tao and Liu, "Bandwidth Gain from Mobile Edge Computing and Caching in Wireless Multicast
Systems". Equation numbers in this package are that paper's.
"""

import numpy as np

from edgegym.problems.multicast.generator import MulticastGenerator
from edgegym.problems.multicast.instance import MulticastInstance, MulticastSolution
from edgegym.problems.multicast.parameters import MulticastParameters
from edgegym.registry import get_problem

__all__ = ["Instance", "Solution"]

Instance = MulticastInstance
Solution = MulticastSolution


def _example(devices: int, tasks: int) -> MulticastInstance:
    tight = get_problem("multicast").presets["multicast-tight"].settings
    parameters = MulticastParameters.checked({**tight, "devices": devices, "tasks": tasks})
    return MulticastGenerator(parameters).draw(np.random.default_rng(0))


EXAMPLES = [_example(2, 3), _example(16, 1)]
