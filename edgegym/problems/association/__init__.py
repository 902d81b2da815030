"""User association: the caches are filled, and the operator routes users as they arrive."""

from edgegym.problems import leasing
from edgegym.problems.association.instance import Instance, Solution
from edgegym.problems.association.objective import evaluate
from edgegym.problems.association.parameters import PRESETS, Parameters
from edgegym.problems.base import Problem, lazily

__all__ = ["Instance", "Solution"]


SCENARIO = Problem(
    name="association",
    description="Route arriving users to stations with given caches, for the most savings",
    objective_name="savings",
    maximise=True,
    instance_type=Instance,
    unfolds=True,
    parse_solution=Solution.from_dict,
    evaluate=evaluate,
    parameters=Parameters,
    generator=lazily(f"{__name__}.generator", "AssociationGenerator"),
    presets=PRESETS,
    displaces=leasing.SCENARIO.displaces,
    variant=lambda instance: instance.leasing.savings,
    examples=[
        Instance.from_dict(
            {
                "leasing": example,
                "placement": [[1, 1], [1, 0]],
                "user_region": [0, 0],
                "user_file": [0, 1],
                "user_time": [0.2, 0.7],
            }
        )
        for example in leasing.SCENARIO.examples
    ],
)
