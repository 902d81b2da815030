"""Solvers of cache leasing."""

from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.leasing.baselines import geographic, most_popular, uniformly_random
from edgegym.oracles.leasing.benders import PRINTED_ITERATIONS, benders, benders_as_printed
from edgegym.oracles.leasing.greedy import greedy
from edgegym.oracles.leasing.linear import exact_linear
from edgegym.oracles.leasing.tangents import exact_log
from edgegym.problems.leasing.instance import LeasingInstance


def exact(instance: LeasingInstance, context: Context) -> Answer:
    return (exact_log if instance.is_log else exact_linear)(instance, context)


SOLVERS = {
    "exact": Solver("The optimum, with a bound that proves it", exact),
    "benders": Solver(
        "The optimum by Benders decomposition, with stronger cuts", benders, scored=False
    ),
    "benders-printed": Solver(
        f"The paper's own cuts, for up to {PRINTED_ITERATIONS} iterations",
        benders_as_printed,
        scored=False,
    ),
    "greedy": Solver("Adds the copy with the best marginal profit until none pays", greedy),
    "geo": Solver(
        "Geographic caching: random, with the best probability for each file", geographic
    ),
    "mpc": Solver("The most popular files at every station", most_popular),
    "random": Solver("Uniformly random files at each station", uniformly_random),
}
