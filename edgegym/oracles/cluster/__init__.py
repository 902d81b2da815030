"""Solvers of cooperative coded caching."""

from dataclasses import replace
from typing import Any

from edgegym.common.errors import unknown
from edgegym.oracles.base import Result, Solver, run_solver
from edgegym.oracles.cluster import baselines
from edgegym.oracles.cluster.exact import exact
from edgegym.oracles.cluster.greedy import greedy, greedy_as_printed
from edgegym.oracles.cluster.sizes import over_sizes
from edgegym.problems.files import instance_of

SOLVERS = {
    "exact": Solver("The optimum, with a Lagrangian bound", over_sizes(exact)),
    "greedy": Solver(
        "Algorithm 1; where condition 25 fails, it may add many segments at once",
        over_sizes(greedy),
    ),
    "greedy-printed": Solver("Algorithm 1, one segment at a time", over_sizes(greedy_as_printed)),
    "hit-ratio-maximal": Solver(
        "A K-th of each popular file", over_sizes(baselines.hit_ratio_maximal)
    ),
    "non-cooperative": Solver("The most popular files, whole", baselines.non_cooperative),
    "random": Solver("Random amounts of random files", baselines.uniformly_random),
}


def best_cluster_size(instance: Any, largest: int = 8, solver: str = "exact") -> Result:
    """Solve for each cluster size up to `largest`. The best is `result.solution.cluster_size`.

    Among sizes that tie it is the smallest. The result is that of `solve` on the instance with
    `max_cluster_size=largest`.
    """
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    free = replace(instance_of(instance, "cluster"), cluster_size=1, max_cluster_size=largest)
    return run_solver(SOLVERS[solver], free)
