"""Local search for MEC routing. A level is a route, with 0 for route 4, which needs no budget.

A plan changes one route of a device, changes others until both budgets hold, and then spends what
is left. Devices share the streams, so a chain's next plan has another follow suit, and now and then
all of them do.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import inlined, lean
from edgegym.oracles.annealing.journal import pack, write
from edgegym.oracles.annealing.loop import (
    DRAWS,
    DROPS,
    MAX_CHANGES,
    Search,
    below,
    dense_cells,
    draw_held,
    draw_promising,
    is_changed,
    new_search,
    on_grid,
    run_moves,
    uniform,
)
from edgegym.oracles.annealing.schedule import Landscape, anneal, deadline_after
from edgegym.problems.multicast.bandwidth import Link, added_hz, link_of
from edgegym.problems.multicast.instance import (
    CACHE,
    ENERGY,
    SENT_INPUT,
    SENT_OUTPUT,
    SLACK,
    MulticastInstance,
    MulticastSolution,
)

_UNISON = 0.002  # the share of moves in which all devices make the changes of the first


class _Routing(NamedTuple):
    link: Link
    needs: FloatArray  # (cells, levels, 2) as shares of the budgets
    route: IntArray  # (devices,) to work in
    # Views of the state.
    used: FloatArray  # by device and budget
    added_hz: FloatArray  # by cell, on route 3 and on route 4; NaN until it is needed


def improve(
    instance: MulticastInstance,
    start: MulticastSolution,
    rng: np.random.Generator,
    time_limit_s: float | None,
) -> MulticastSolution:
    deadline = deadline_after(time_limit_s)
    landscape = _landscape(instance, start, rng)
    anneal(landscape, deadline)
    level = landscape.search.level.reshape(start.route.shape)
    return MulticastSolution(np.where(level, level, SENT_OUTPUT))


def _landscape(
    instance: MulticastInstance, start: MulticastSolution, rng: np.random.Generator
) -> Landscape:
    budgets = np.maximum(instance.budgets / (1 + SLACK / 2), 1e-200)[:, None, None]
    shares = np.minimum(np.roll(instance.needs, 1, axis=2), 2 * budgets) / budgets
    needs = on_grid(shares, np.ones(1))
    levels = start.route % SENT_OUTPUT
    used = np.take_along_axis(needs, levels[..., None, None], axis=2).sum(axis=(1, 2))
    state, (level, *views) = pack(levels, used, np.full(2 * levels.size, np.nan))
    search = new_search(
        dense_cells(instance.popularity),
        state,
        level,
        rng,
        max_changes=MAX_CHANGES * instance.devices,
    )
    route = np.zeros(instance.devices, np.int64)
    routing = _Routing(link_of(instance), needs.reshape(-1, 4, 2), route, *views)
    run = partial(_run, routing, search)
    scale = partial(_shadow_price, routing, search)
    return Landscape(search, run, scale, moves_per_cell=1000, move_cost=instance.devices / 8)


@lean
def _shadow_price(routing: _Routing, search: Search) -> float:
    """Return the mean over devices of the least that any of a few tasks saves against route 4."""
    total = 0.0
    count = 0
    for k in range(len(routing.route)):
        least = np.inf
        for _ in range(8 if search.held_count[k] else 0):
            cell = draw_held(search, k)
            cost_hz = _costs_hz(routing, search, cell)
            saved = cost_hz[0] - cost_hz[int(search.level[cell])]
            if saved > 0:
                least = min(least, saved)
        if least < np.inf:
            total += least
            count += 1
    return total / max(count, 1)


@inlined
def _costs_hz(routing: _Routing, search: Search, cell: int) -> tuple[float, float, float, float]:
    """Return the bandwidth that a cell adds at each level, given the other devices' routes."""
    known = routing.added_hz
    if np.isnan(known[2 * cell]):
        f = search.cells.file[cell]
        tasks = search.cells.starts[1]
        for k in range(len(routing.route)):
            routing.route[k] = int(search.level[k * tasks + f]) or SENT_OUTPUT
        # Unrecorded: if this move has changed the task, it has recorded these entries already.
        known[2 * cell], known[2 * cell + 1] = added_hz(
            routing.link, f, routing.route, search.cells.cache[cell]
        )
    return known[2 * cell + 1], 0.0, 0.0, known[2 * cell]


@inlined
def _store(routing: _Routing, search: Search, cell: int, level: float) -> float:
    cost_hz = _costs_hz(routing, search, cell)
    gain = cost_hz[int(search.level[cell])] - cost_hz[int(level)]
    write(search.journal, search.level, cell, level)
    for other in range(search.cells.file[cell], len(search.level), search.cells.starts[1]):
        if other != cell:
            write(search.journal, routing.added_hz, 2 * other, np.nan)
            write(search.journal, routing.added_hz, 2 * other + 1, np.nan)
    return gain


@inlined
def _plan(routing: _Routing, search: Search, made: int, least: float) -> tuple[int, float]:
    """Append a revision of one device's routes, or of all devices', as `run_moves` asks."""
    cell, level = _forced(routing, search, made)
    if made > MAX_CHANGES // 2 or level == search.level[cell] or is_changed(search, made, cell):
        return made, 0.0
    devices = len(routing.route)
    leader = search.cells.cache[cell]
    in_unison = not made and uniform(search) < _UNISON
    search.changed[made] = cell
    search.steps[made] = level - search.level[cell]
    count = made
    end = made + 1  # of the leader's changes
    for turn in range(devices if in_unison else 1):
        k = (leader + turn) % devices
        count = _revise(routing, search, k, made, end, count, -np.inf if in_unison else least)
        if not turn:
            end = count
        if count == made:
            break
    return count, 0.0


@inlined
def _revise(
    routing: _Routing, search: Search, k: int, first: int, end: int, made: int, least: float
) -> int:
    """Let a device take the routes of the changes `first` to `end`, and then mend its budgets.

    Its own changes follow the `made` ones. Return their number in all, which is `made` if it fails.
    """
    needs = routing.needs
    cache = routing.used[2 * k + CACHE]
    energy = routing.used[2 * k + ENERGY]
    count = made
    gain = 0.0
    for i in range(first, first + MAX_CHANGES // 2):
        if i < end:
            cell = search.cells.lookup[k, search.cells.file[search.changed[i]]]
            level = int(search.level[search.changed[i]] + search.steps[i])
        else:
            cell, level = _next_change(routing, search, k, count, cache, energy)
        if cell < 0:
            break
        old = int(search.level[cell])
        if level == old or max(needs[cell, level, CACHE], needs[cell, level, ENERGY]) > 1:
            if i == first and made == first:
                break
            continue
        if least > -np.inf:
            cost_hz = _costs_hz(routing, search, cell)
            gain += cost_hz[old] - cost_hz[level]
        cache += needs[cell, level, CACHE] - needs[cell, old, CACHE]
        energy += needs[cell, level, ENERGY] - needs[cell, old, ENERGY]
        search.changed[count] = cell
        search.steps[count] = level - old
        count += 1
    if count == made or _excess(cache, energy) or gain < least:
        return made
    write(search.journal, routing.used, 2 * k + CACHE, cache)
    write(search.journal, routing.used, 2 * k + ENERGY, energy)
    return count


@inlined
def _forced(routing: _Routing, search: Search, made: int) -> tuple[int, int]:
    """Return the cell and the level that a plan starts with."""
    k = below(search, len(routing.route))
    level = below(search, 4)
    if not made:
        is_held = uniform(search) < DROPS and search.held_count[k] > 0
        return (draw_held(search, k) if is_held else draw_promising(search, k)), level
    origin = search.changed[below(search, made)]
    if uniform(search) < 0.5:
        level = int(search.level[origin])
    return search.cells.starts[k] + search.cells.file[origin], level


@inlined
def _next_change(
    routing: _Routing, search: Search, k: int, count: int, cache: float, energy: float
) -> tuple[int, int]:
    """Return, of a few tasks, the change that cuts an excess most cheaply, or else gains most."""
    needs = routing.needs
    excess = _excess(cache, energy)
    chosen = (-1, 0)
    best = -np.inf if excess else 0.0
    draws = 1 + below(search, DRAWS) if excess else DRAWS
    for draw in range(2 * DRAWS if excess else draws):
        if draw >= draws and chosen[0] >= 0:
            break
        is_held = excess > 0 and search.held_count[k] > 0
        cell = draw_held(search, k) if is_held else draw_promising(search, k)
        old = int(search.level[cell])
        if not excess and 0 < old < SENT_INPUT:
            continue
        for level in range(4):
            left = _excess(
                cache + needs[cell, level, CACHE] - needs[cell, old, CACHE],
                energy + needs[cell, level, ENERGY] - needs[cell, old, ENERGY],
            )
            if level == old or (left and left >= excess):
                continue
            cost_hz = _costs_hz(routing, search, cell)
            merit = (cost_hz[old] - cost_hz[level]) / (excess - left if excess else 1.0)
            if merit > best and not is_changed(search, count, cell):
                chosen = (cell, level)
                best = merit
    return chosen


@inlined
def _excess(cache: float, energy: float) -> float:
    return max(cache - 1, 0.0) + max(energy - 1, 0.0)


@lean
def _run(routing: _Routing, search: Search, moves: int, temperature: float, credit: float) -> None:
    run_moves(_plan, routing, _store, routing, search, moves, temperature, credit)
