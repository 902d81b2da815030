"""Local search for coded caching. There is one cache, and a level is a number of segments."""

from functools import partial
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import inlined, lean
from edgegym.oracles.annealing.journal import clear, pack, write
from edgegym.oracles.annealing.loop import Search, dense_cells, new_search, run_moves
from edgegym.oracles.annealing.moves import Caches, one_group, plan, shadow_price
from edgegym.oracles.annealing.schedule import Landscape, anneal, deadline_after
from edgegym.oracles.base import Answer, Context
from edgegym.oracles.cluster.curves import Curves, corners_of, curves_of, file_terms, terms_at
from edgegym.oracles.cluster.sizes import over_sizes
from edgegym.problems.cluster.instance import ClusterInstance, ClusterSolution


class _Delay(NamedTuple):
    curves: Curves
    corners: IntArray
    # Views of the state.
    slowness: FloatArray  # one number
    rise: FloatArray
    fall: FloatArray


def improve(
    instance: ClusterInstance,
    start: ClusterSolution,
    rng: np.random.Generator,
    time_limit_s: float | None,
) -> ClusterSolution:
    """Where the instance leaves the cluster size open, each size gets a share of the effort."""

    def at_one_size(sized: ClusterInstance, context: Context) -> Answer:
        landscape = _landscape(sized, start.cached, rng)
        moves = landscape.moves_per_cell / len(instance.sizes)
        anneal(landscape._replace(moves_per_cell=moves), context.deadline)
        return Answer(ClusterSolution(landscape.search.level.astype(np.int64)))

    return over_sizes(at_one_size)(instance, Context(deadline_after(time_limit_s), rng)).solution


def _landscape(instance: ClusterInstance, cached: IntArray, rng: np.random.Generator) -> Landscape:
    curves = curves_of(instance)
    slowness = terms_at(curves, np.arange(instance.files), cached.copy())[0].sum(keepdims=True)
    blank = np.zeros(instance.files)
    state, (level, used, *views) = pack(cached, cached.sum(keepdims=True), slowness, blank, blank)
    search = new_search(dense_cells((curves.demand / curves.segments)[None]), state, level, rng)
    delay = _Delay(curves, corners_of(curves), *views)
    _estimate_all(delay, search)
    caches = Caches(
        size=np.ones(instance.files),
        most=curves.segments.astype(np.float64),
        room=np.array([float(curves.room)]),
        price=np.zeros(1),
        near=one_group(1),
        used=used,
        rise=delay.rise,
        fall=delay.fall,
        parts=int(instance.cluster_size),
        renewals=0.05,
        doubt=0.01,
    )
    run = partial(_run, caches, delay, search)
    return Landscape(search, run, partial(shadow_price, caches, search), moves_per_cell=100)


@lean
def _estimate_all(delay: _Delay, search: Search) -> None:
    for f in range(len(search.level)):
        _store(delay, search, f, search.level[f])
    clear(search.journal)


@inlined
def _store(delay: _Delay, search: Search, f: int, level: float) -> float:
    """The estimates are the best means for a segment on the way to any corner."""
    demand, segments, by_rank, air_s, backhaul_s, _ = delay.curves
    cached = int(level)
    before = file_terms(int(search.level[f]), segments[f], by_rank)
    after = file_terms(cached, segments[f], by_rank)
    slower = demand[f] * (after[0] - before[0])
    gain = backhaul_s * demand[f] * (before[1] - after[1])
    gain -= air_s * slower * (2 * delay.slowness[0] + slower)
    write(search.journal, search.level, f, level)
    write(search.journal, delay.slowness, 0, delay.slowness[0] + slower)
    rise = -np.inf if cached < segments[f] else 0.0
    fall = np.inf if cached else 0.0
    previous = -1
    for corner in delay.corners[f]:
        if corner != cached and corner != previous:
            there = file_terms(corner, segments[f], by_rank)
            saved_s = backhaul_s * (after[1] - there[1])
            saved_s -= 2 * air_s * delay.slowness[0] * (there[0] - after[0])
            slope = demand[f] * saved_s / (corner - cached)
            if corner > cached:
                rise = max(rise, slope)
            else:
                fall = min(fall, slope)
        previous = corner
    write(search.journal, delay.rise, f, rise)
    write(search.journal, delay.fall, f, fall)
    return gain


@lean
def _run(
    caches: Caches, delay: _Delay, search: Search, moves: int, temperature: float, credit: float
) -> None:
    run_moves(plan, caches, _store, delay, search, moves, temperature, credit)
