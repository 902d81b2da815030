"""Request routing: the caches are filled, and each request's packets must come from somewhere."""

from edgegym.problems import station
from edgegym.problems.routing.instance import RoutingInstance, RoutingSolution

__all__ = ["Instance", "Solution"]

Instance = RoutingInstance
Solution = RoutingSolution

_EXAMPLE = {
    "network": station.EXAMPLES[0],
    "cached": [[2, 0, 0], [1, 2, 0]],
    "window_s": 1,
    "request_station": [0, 1, 0],
    "request_file": [0, 0, 1],
}
EXAMPLES = [RoutingInstance.from_dict(_EXAMPLE)]
