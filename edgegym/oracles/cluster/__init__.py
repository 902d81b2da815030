"""Solvers of cooperative coded caching."""

from edgegym.oracles.base import Solver
from edgegym.oracles.cluster import baselines
from edgegym.oracles.cluster.exact import exact
from edgegym.oracles.cluster.greedy import greedy, greedy_as_printed
from edgegym.oracles.cluster.sizes import over_sizes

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
