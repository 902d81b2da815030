"""Solvers of MEC routing."""

from edgegym.oracles.base import Solver
from edgegym.oracles.multicast import baselines
from edgegym.oracles.multicast.cccp import cccp_admm
from edgegym.oracles.multicast.exact import exact, output_caching
from edgegym.oracles.multicast.greedy import greedy

SOLVERS = {
    "exact": Solver("The optimum for few devices; for many, a good routing and a bound", exact),
    "greedy": Solver("Makes the change with the best gain for its cache and energy", greedy),
    "cccp-admm": Solver("The paper's algorithm, with random restarts", cccp_admm),
    "output-caching": Solver(
        "The best of routes 1 and 4: optimal if no output exceeds its input",
        output_caching,
        scored=False,
    ),
    "greedy-computing": Solver(
        "The paper's greedy caching and computing", baselines.greedy_caching_and_computing
    ),
    "inputs-first": Solver("The same, and route 3 with the energy left", baselines.inputs_first),
    "greedy-caching": Solver("The most popular outputs", baselines.greedy_caching),
    "mec": Solver("Every task computed at the server", baselines.mec_computing),
    "random": Solver("Random routes that fit", baselines.uniformly_random),
}
