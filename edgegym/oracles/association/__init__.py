"""Solvers of user association. All but `exact` route each user without knowing the later ones."""

from edgegym.oracles.association import online
from edgegym.oracles.association.hindsight import hindsight_optimum
from edgegym.oracles.base import Solver

SOLVERS = {
    "exact": Solver("The hindsight optimum, which knows every user to come", hindsight_optimum),
    "split": Solver("Keeps to the optimal split of the expected demand", online.optimal_split),
    "greedy": Solver("The station at which this user saves most", online.greedy),
    "least-loaded": Solver("The station with the file and the fewest hits", online.least_loaded),
    "closest": Solver("The closest station, whatever it stores", online.closest),
    "random-cached": Solver("Any covering station that has the file", online.random_cached),
    "random": Solver("Any covering station", online.uniformly_random),
}
