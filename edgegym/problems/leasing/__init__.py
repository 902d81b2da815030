"""Cache leasing: a content provider rents memory at base stations and fills it.

Krolikowski, Giovanidis and Di Renzo, "A Decomposition Framework for Optimal Edge-Cache Leasing",
IEEE JSAC, 2018. Equation numbers in this package are that paper's.
"""

from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution

__all__ = ["Instance", "Solution"]

Instance = LeasingInstance
Solution = LeasingSolution

_EXAMPLE = {
    "regions": [{"stations": [0, 1], "weights": [1, 2]}],
    "demand": [[3, 2]],
    "file_size": [1, 1],
    "unit_size": 1,
    "max_units": [1, 1],
    "price": [1, 1],
    "hit_value": 1,
}
EXAMPLES = [
    LeasingInstance.from_dict({**_EXAMPLE, "savings": savings}) for savings in ("linear", "log")
]
