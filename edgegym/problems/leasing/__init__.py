"""Cache leasing: a content provider rents memory at base stations and fills it.

Krolikowski, Giovanidis and Di Renzo, "A Decomposition Framework for Optimal Edge-Cache Leasing",
IEEE JSAC, 2018. Equation numbers in this package are that paper's.
"""

from edgegym.problems.base import Generator, Problem
from edgegym.problems.leasing.instance import Instance, Solution
from edgegym.problems.leasing.objective import evaluate
from edgegym.problems.leasing.parameters import DISPLACES, PRESETS, Parameters, family_defaults

__all__ = ["Instance", "Solution"]

_EXAMPLE = {
    "regions": [{"stations": [0, 1], "weights": [1, 2]}],
    "demand": [[3, 2]],
    "file_size": [1, 1],
    "unit_size": 1,
    "max_units": [1, 1],
    "price": [1, 1],
    "hit_value": 1,
}


def _generator(parameters: Parameters) -> Generator:
    from edgegym.problems.leasing.generator import LeasingGenerator  # numba is slow to import

    return LeasingGenerator(parameters)


SCENARIO = Problem(
    name="leasing",
    description="Lease memory at base stations and fill it, for the most profit",
    objective_name="profit",
    maximise=True,
    instance_type=Instance,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=_generator,
    presets=PRESETS,
    displaces=DISPLACES,
    family_defaults=family_defaults,
    variant=lambda instance: instance.savings,
    examples=[
        Instance.from_dict({**_EXAMPLE, "savings": savings}) for savings in ("linear", "log")
    ],
)
