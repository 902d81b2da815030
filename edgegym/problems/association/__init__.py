"""User association: the caches are filled, and the operator routes users as they arrive."""

from edgegym.problems import leasing
from edgegym.problems.association.instance import AssociationInstance, AssociationSolution

__all__ = ["Instance", "Solution"]

Instance = AssociationInstance
Solution = AssociationSolution

EXAMPLES = [
    AssociationInstance.from_dict(
        {
            "leasing": example,
            "placement": [[1, 1], [1, 0]],
            "user_region": [0, 0],
            "user_file": [0, 1],
            "user_time": [0.2, 0.7],
        }
    )
    for example in leasing.EXAMPLES
]
