"""Solvers of cache leasing."""

from edgegym.oracles.base import Solver
from edgegym.oracles.leasing.baselines import geographic, most_popular, uniformly_random
from edgegym.oracles.leasing.exact import exact
from edgegym.oracles.leasing.greedy import greedy

SOLVERS = {
    "exact": Solver("The optimum, with a bound that proves it", exact),
    "greedy": Solver("Adds the copy with the best marginal profit until none pays", greedy),
    "geo": Solver("Geographic caching: random, with the best chance for each file", geographic),
    "mpc": Solver("The most popular files at every station", most_popular),
    "random": Solver("Uniformly random files at each station", uniformly_random),
}
