"""Solvers of station caching."""

from edgegym.oracles.base import Solver
from edgegym.oracles.station import baselines, cooperative
from edgegym.oracles.station.exact import exact
from edgegym.oracles.station.greedy import greedy

SOLVERS = {
    "exact": Solver("The optimum of a MILP, or a bound at the time limit", exact),
    "greedy": Solver("The packet that saves most, within the links' capacities", greedy),
    "cooperative": Solver("Algorithms 2 and 3, corrected", cooperative.corrected),
    "cooperative-printed": Solver("Algorithms 2 and 3, as printed", cooperative.printed),
    "femtor": Solver("One coded copy of each popular file, spread evenly", baselines.femtor),
    "huec": Solver("One whole copy of each popular file", baselines.uncoded),
    "mpc": Solver("The files that each station is asked for most", baselines.most_popular),
    "lru": Solver("Each station's LRU cache at a random moment", baselines.least_recently_used),
    "random": Solver("Random amounts of random files", baselines.uniformly_random),
}
