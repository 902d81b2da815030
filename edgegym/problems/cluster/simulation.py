"""A Monte Carlo simulation of the Poisson network, against which Lemma 1 can be tested."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError, shown
from edgegym.problems.api import seeded
from edgegym.problems.cluster.instance import ClusterInstance
from edgegym.problems.cluster.objective import best_split, by_group, loads, size_of
from edgegym.problems.files import InstanceSource, SolutionSource, instance_of, load_solution
from edgegym.registry import get_problem

_MEAN_STATIONS = 400
MAX_NETWORKS = 100_000
_MAX_USERS_A_STATION = 10_000


@dataclass(frozen=True)
class Rates:
    """The means over users, by group: ranks 1 to K, then the backhaul. NaN for an empty group."""

    bound_bps: FloatArray  # Lemma 1
    rate_bps: FloatArray  # equation 6
    rate_error_bps: FloatArray  # one standard error
    bound_bits_per_hz: FloatArray  # the bracket of Lemma 1
    bits_per_hz: FloatArray  # log2(1 + SINR)
    bits_per_hz_error: FloatArray


def simulate_rates(
    instance: InstanceSource,
    solution: SolutionSource,
    *,
    networks: int = 100,
    fading: bool = False,
    seed: int = 0,
) -> Rates:
    """Simulate users' rates under a cluster placement and the split of equation 18.

    Args:
        instance: A cluster instance, a dict or a path.
        solution: Its solution, a dict or a path.
        networks: How many random networks to draw. Each is a torus with 400 stations on average.
        fading: Whether to add Rayleigh fading.
        seed: A whole number from 0.

    Returns:
        Each group's mean rate with its standard error, beside the bound of Lemma 1.

    Raises:
        InputError: If the solution does not fit the instance, or the simulation is too large.
    """
    instance = instance_of(instance, "cluster")
    placed = load_solution(solution, get_problem("cluster"))
    if not isinstance(networks, int | np.integer) or not 2 <= networks <= MAX_NETWORKS:
        raise InputError(f"networks is {shown(networks)}, but must be 2 to {MAX_NETWORKS:,}.")
    users_a_station = instance.user_density_km2 / instance.station_density_km2
    if users_a_station > _MAX_USERS_A_STATION:
        raise InputError(f"a simulation takes at most {_MAX_USERS_A_STATION:,} users a station.")
    size = size_of(instance, placed)
    rng = seeded(seed)
    load = loads(instance, placed.cached, size)
    efficiency = by_group(instance.efficiency(size))
    band_hz = instance.bandwidth_hz * best_split(load, efficiency)
    sums = np.array([_one_network(instance, load, fading, rng) for _ in range(networks)])
    users, bits, shared_bits = sums.swapaxes(0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rate, error = _mean_and_error(shared_bits, users)
        return Rates(
            band_hz * efficiency / load,
            band_hz * rate,
            band_hz * error,
            efficiency * users_a_station,
            *_mean_and_error(bits, users),
        )


def _one_network(
    instance: ClusterInstance, load: FloatArray, fading: bool, rng: np.random.Generator
) -> FloatArray:
    """Return each group's users, their bit/s/Hz, and that shared among those at a station."""
    groups = len(load)
    area_km2 = _MEAN_STATIONS / instance.station_density_km2
    side_m = 1000 * math.sqrt(area_km2)
    stations, users = (
        rng.uniform(0, side_m, (rng.poisson(density * area_km2), 2))
        for density in (instance.station_density_km2, instance.user_density_km2)
    )
    group = rng.choice(groups, len(users), p=load)
    rank = group % (groups - 1)  # the backhaul's users are at their nearest station
    own = (np.arange(len(users)), rank)
    distances_m, nearest = KDTree(stations, boxsize=side_m).query(users, list(range(1, groups)))
    at_1m = instance.signal_over_noise_at_1m(groups - 1)[rank]
    sinr = at_1m * distances_m[own] ** -instance.path_loss_exponent
    bits = np.log2(1 + sinr * (rng.exponential(size=len(users)) if fading else 1))
    queue = nearest[own] * groups + group
    sharing = np.bincount(queue)[queue]
    return np.array(
        [np.bincount(group, weights, groups) for weights in (None, bits, bits / sharing)]
    )


def _mean_and_error(totals: FloatArray, users: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Take the error from whole networks, as the users of one are not independent."""
    mean = totals.sum(axis=0) / users.sum(axis=0)
    spread = (totals - mean * users).std(axis=0, ddof=1)
    return mean, spread / users.mean(axis=0) / math.sqrt(len(users))
