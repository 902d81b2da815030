"""Device caching: devices hold whole files, and share them with those that they meet.

Li, Wang, Wan, Han and Leung, "Hierarchical Edge Caching in Device-to-Device Aided Mobile Networks".
Equation numbers in this package, `station` and `routing` are that paper's.
"""

import numpy as np

from edgegym.problems.base import Problem, lazily
from edgegym.problems.device.instance import Instance, Solution
from edgegym.problems.device.parameters import DISPLACES, PRESETS, Parameters

__all__ = ["Instance", "Solution"]

_EXAMPLE = {
    "file_size": [2, 1, 1],
    "cache_size": [2.5, 1.5, 2],
    "rate": np.arange(1, 10).reshape(3, 3),
    "sharing": [[0, 1, 0.5], [1, 2, 0.9], [2, 0, 0.8]],
}

SCENARIO = Problem(
    name="device",
    description="Cache files on devices that share with each other, for the most offloaded traffic",
    objective_name="offloaded traffic",
    maximise=True,
    instance_type=Instance,
    parse_solution=Solution.from_dict,
    evaluate=lazily(f"{__name__}.objective", "evaluate"),
    parameters=Parameters,
    generator=lazily(f"{__name__}.generator", "DeviceGenerator"),
    presets=PRESETS,
    displaces=DISPLACES,
    examples=[Instance.from_dict(_EXAMPLE)],
)
