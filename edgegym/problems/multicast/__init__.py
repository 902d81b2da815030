"""MEC routing: devices cache and compute so that a multicast link needs the least bandwidth.

Sun, Chen, Tao and Liu, "Bandwidth Gain from Mobile Edge Computing and Caching in Wireless Multicast
Systems". Equation numbers in this package are that paper's.
"""

import numpy as np

from edgegym.problems.base import Problem, lazily
from edgegym.problems.multicast.generator import MulticastGenerator
from edgegym.problems.multicast.instance import Instance, Solution
from edgegym.problems.multicast.parameters import DISPLACES, PRESETS, Parameters

__all__ = ["Instance", "Solution"]


def _example(devices: int, tasks: int) -> Instance:
    parameters = Parameters.checked(
        {**PRESETS["multicast-tight"].settings, "devices": devices, "tasks": tasks}
    )
    return MulticastGenerator(parameters).draw(np.random.default_rng(0))


SCENARIO = Problem(
    name="multicast",
    description="Route each device's tasks through its cache or processor, for the least bandwidth",
    objective_name="bandwidth (Hz)",
    maximise=False,
    instance_type=Instance,
    parse_solution=Solution.from_dict,
    evaluate=lazily(f"{__name__}.objective", "evaluate"),
    parameters=Parameters,
    generator=MulticastGenerator,
    presets=PRESETS,
    displaces=DISPLACES,
    examples=[_example(2, 3), _example(16, 1)],
)
