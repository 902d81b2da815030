"""The choice of the cluster size."""

from collections.abc import Callable

from edgegym.oracles.base import Answer, Context
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution
from edgegym.problems.cluster.objective import evaluate

Run = Callable[[ClusterInstance, Context], Answer]

# A larger cluster must save more than this share of the delay, which is only rounding.
_TIE = 1e-12


def over_sizes(run: Run) -> Run:
    """Where an instance leaves the size open, solve for each and take the smallest of the best."""

    def solve(instance: ClusterInstance, context: Context) -> Answer:
        if instance.max_cluster_size is None:
            return run(instance, context)
        solutions = []
        bounds = []
        for size in instance.sizes:
            share = 1 / (instance.max_cluster_size - size + 1)
            answer = run(instance.with_size(size), context.with_share_of_time(share))
            solutions.append(ClusterSolution(answer.solution.cached, size))
            if answer.bound is not None:
                bounds.append(answer.bound)
        delays = [evaluate(instance, solution).objective for solution in solutions]
        good = [delay <= min(delays) * (1 + _TIE) for delay in delays]
        bound = min(bounds) if len(bounds) == len(solutions) else None
        return Answer(solutions[good.index(True)], bound)

    return solve
