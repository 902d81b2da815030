"""The best cluster size under any solver."""

from dataclasses import replace

from edgegym.agents.solvers import SolverLike, find_solver
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.cluster.sizes import over_sizes
from edgegym.oracles.functions import oracles_of
from edgegym.problems.files import InstanceSource, instance_of
from edgegym.registry import get_problem


def best_cluster_size(
    instance: InstanceSource, largest: int = 8, solver: SolverLike = "exact"
) -> Result:
    """Solve for each cluster size, and return the result of the smallest among the best.

    The size is `result.solution.cluster_size`, and the solution is one of the instance with
    `max_cluster_size=largest`.

    Args:
        instance: A cluster instance, a dict or a path.
        largest: The largest size to try.
        solver: Anything that `solve` takes. A function or an agent is given one size at a time.

    Raises:
        InputError: If an argument cannot be used, or the best solution is infeasible.
    """
    found = find_solver(get_problem("cluster"), solver)
    if found not in oracles_of("cluster").values():  # those choose the size themselves
        found = replace(found, run=over_sizes(found.run))
    free = replace(instance_of(instance, "cluster"), cluster_size=1, max_cluster_size=largest)
    return run_solver(found, free)
