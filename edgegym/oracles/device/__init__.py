"""Solvers of device caching."""

from functools import partial

from scipy import sparse

from edgegym.oracles.base import Answer, Context, Solver
from edgegym.oracles.device.ascent import ascent
from edgegym.oracles.device.epm import epm
from edgegym.oracles.device.greedy import BY_DENSITY, greedy
from edgegym.oracles.device.programmes import exact
from edgegym.problems.device.filling import fill_by
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.matrices import from_entries

_RANDOM_TRIES = 1000  # files for each device


def nothing(instance: DeviceInstance, context: Context) -> Answer:
    return Answer(DeviceSolution(sparse.csr_array(instance.rate.shape)))


def most_popular(instance: DeviceInstance, context: Context) -> Answer:
    return Answer(DeviceSolution(fill_by(instance, instance.rate)))


def least_recently_used(instance: DeviceInstance, context: Context) -> Answer:
    """The time since a file was last asked for is exponential, at its rate."""
    recency = instance.rate.copy()
    recency.data /= context.rng.exponential(size=recency.nnz)
    return Answer(DeviceSolution(fill_by(instance, recency, skip=False)))


def uniformly_random(instance: DeviceInstance, context: Context) -> Answer:
    devices = list(range(instance.devices)) * min(instance.files, _RANDOM_TRIES)
    files = context.rng.integers(instance.files, size=len(devices))
    scores = from_entries(devices, files, context.rng.random(len(devices)), instance.rate.shape)
    return Answer(DeviceSolution(fill_by(instance, scores)))


SOLVERS = {
    "exact": Solver("The optimum of a MILP, or a bound at the time limit", exact),
    "ascent": Solver("Sparse: each device solves its knapsack in turn; with a bound", ascent),
    "epm": Solver("Algorithm 1, the exact penalty method", epm),
    "greedy": Solver("The best gain for its size, at the best of three ways to weigh size", greedy),
    "huec": Solver("The best gain for each unit of size", partial(greedy, powers=BY_DENSITY)),
    "mpc": Solver("The files that each device asks for most", most_popular),
    "lru": Solver("Each device's LRU cache at a random moment", least_recently_used),
    "femtor": Solver("FemtoR, which caches nothing on devices", nothing),
    "random": Solver("Random files that fit", uniformly_random),
}
