"""Problem 23 as a MILP."""

from dataclasses import replace

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.certificates import Encoding, certified
from edgegym.oracles.highs import Programme, solve_milp
from edgegym.oracles.incumbent import Incumbent
from edgegym.oracles.station.greedy import greedy
from edgegym.problems.station.fetching import with_fetching
from edgegym.problems.station.instance import SLACK, StationInstance, StationSolution
from edgegym.problems.station.objective import missing_packets, overloaded_links

MAX_VARIABLES = 2_000_000
_TRIES = 5


def exact(instance: StationInstance, context: Context) -> Answer:
    variables = (instance.stations + 1) * instance.rate.size
    if variables > MAX_VARIABLES:
        raise InputError(
            f"exact would need {variables:,} variables here, and holds {MAX_VARIABLES:,}. Use "
            "greedy or cooperative."
        )
    best = Incumbent(instance, greedy(instance, context).solution)
    if not best.gain:
        return Answer(best.solution, 0.0)
    milp = _StationMilp(instance)
    start = milp.values(best.solution)
    least = _simple_bound(instance) - 1e-12 * instance.backhaul_cost * instance.traffic_bps
    programme = milp.programme
    for attempt in range(_TRIES):
        x, bound = solve_milp(programme, context.deadline, start, -best.gain)
        if not attempt:
            least = max(least, -bound, 0.0)
        if x is None:
            break
        over = overloaded_links(instance, milp.fetching(x))
        if not over.any():
            best.offer(milp.decode(x))
            break
        # The solver's tolerance let these links overflow. With less, only the first bound holds.
        limits = programme.limits.copy()
        limits[-over.size :] *= np.where(over.ravel(), 1 - 1e-5, 1)
        programme = replace(programme, limits=limits)
    encoding = Encoding(milp.programme, np.flatnonzero(programme.whole), milp.decode)
    return certified(best, -least, encoding, context.deadline)


class _StationMilp:
    """The columns are the packets cached, missing and fetched. The last rows are the links."""

    def __init__(self, instance: StationInstance) -> None:
        self._instance = instance
        stations = instance.stations
        rate = instance.rate
        packets = np.broadcast_to(instance.packets, rate.shape)
        binding = instance.link_room() < (rate @ instance.packets)
        room = instance.link_room() * (1 + SLACK)  # a hair above what `evaluate` forgives
        is_useful = (instance.saving[..., None] > 0) & (rate > 0) & (rate <= room[..., None])
        self._transfers = k, n, f = np.nonzero(is_useful)
        # Where no link can bind, the best fetching is whole by itself.
        self._can_bind = bool(binding.any())

        self.programme = milp = Programme()
        most = np.minimum(packets, instance.cache_packets[:, None])
        self._cached = milp.add_columns(0.0, most, whole=True)
        missing = milp.add_columns(-instance.backhaul_cost * instance.packet_bits * rate, packets)
        costs = instance.link_cost[k, n] * instance.packet_bits * rate[n, f]
        self._fetched = milp.add_columns(-costs, packets[n, f], whole=self._can_bind)

        milp.add_rows(instance.cache_packets, (np.arange(stations)[:, None], self._cached, 1))
        pairs = np.arange(rate.size).reshape(rate.shape)
        sources = (pairs, self._cached, 1), (pairs, missing, 1), (pairs[n, f], self._fetched, 1)
        milp.add_equations(packets, *sources)
        milp.keep_below(self._fetched, self._cached[k, f])
        # In thousandths of a link, so that the solver's tolerance is within ours.
        loads = np.where(binding[k, n], 1e3 * rate[n, f] / room[k, n], 0.0)
        milp.add_rows(np.full(stations**2, 1e3), (k * stations + n, self._fetched, loads))

    def values(self, solution: StationSolution) -> FloatArray:
        missing = missing_packets(self._instance, solution)
        parts = [solution.cached, missing, solution.fetched[self._transfers]]
        return np.concatenate(parts, axis=None, dtype=np.float64)

    def fetching(self, x: FloatArray) -> IntArray:
        taken = np.zeros((self._instance.stations, *self._cached.shape), np.int64)
        if self._can_bind:
            taken[self._transfers] = np.rint(x[self._fetched])
        return taken

    def decode(self, x: FloatArray) -> StationSolution:
        cached = np.rint(x[self._cached]).astype(np.int64)
        return with_fetching(self._instance, cached, self.fetching(x))


def _simple_bound(instance: StationInstance) -> float:
    """Return the cost if every cached packet served all who ask, whatever the others hold."""
    worth = instance.backhaul_cost * instance.rate + instance.saving @ instance.rate
    order = np.argsort(-worth)
    ends = np.minimum(instance.packets[order].cumsum(axis=1), instance.cache_packets[:, None])
    saved = (np.diff(ends, prepend=0) * np.take_along_axis(worth, order, axis=1)).sum()
    return max(instance.backhaul_cost * instance.traffic_bps - instance.packet_bits * saved, 0.0)
