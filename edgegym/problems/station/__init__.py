"""Station caching: stations hold coded packets, and fetch the rest from each other if they can."""

from edgegym.problems.station.instance import StationInstance, StationSolution

__all__ = ["Instance", "Solution"]

Instance = StationInstance
Solution = StationSolution

_EXAMPLE = {
    "packets": [3, 2, 2],
    "packet_bits": 1,
    "cache_packets": [2, 3],
    "rate": [[3, 2, 1], [2, 3, 1]],
    "backhaul_cost": 1,
    "link_cost": [[0, 0.2], [0.3, 0]],
    "link_capacity_bps": [[0, 4], [4, 0]],
}
EXAMPLES = [StationInstance.from_dict(_EXAMPLE)]
