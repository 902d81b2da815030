"""Device caching: devices hold whole files, and share them with those that they meet.

Li, Wang, Wan, Han and Leung, "Hierarchical Edge Caching in Device-to-Device Aided Mobile Networks".
Equation numbers in this package, `station` and `routing` are that paper's.
"""

import numpy as np

from edgegym.problems.device.instance import DeviceInstance, DeviceSolution

__all__ = ["Instance", "Solution"]

Instance = DeviceInstance
Solution = DeviceSolution

_EXAMPLE = {
    "file_size": [2, 1, 1],
    "cache_size": [2.5, 1.5, 2],
    "rate": np.arange(1, 10).reshape(3, 3),
    "sharing": [[0, 1, 0.5], [1, 2, 0.9], [2, 0, 0.8]],
}
EXAMPLES = [DeviceInstance.from_dict(_EXAMPLE)]
