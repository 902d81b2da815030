"""The moves of the problems that place files in caches: add, drop, swap, and chains of them.

A plan forces one file in or out, evicts others until the cache fits, and refills what is then free.
A chain's next plan answers one of its changes at a nearby cache, so copies move and trade places.
"""

from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import inlined
from edgegym.oracles.annealing.journal import write
from edgegym.oracles.annealing.loop import (
    DRAWS,
    DROPS,
    MAX_CHANGES,
    Search,
    below,
    draw_held,
    draw_promising,
    is_changed,
    uniform,
)
from edgegym.problems.leasing.objective import units_for

_units_for = inlined(units_for)

_NEIGHBOURS = 8  # the caches that a chain compares for its next plan


class Groups(NamedTuple):
    """Sets of caches whose copies bear on each other."""

    first_group: IntArray  # (caches + 1,)
    groups: IntArray
    first_member: IntArray  # (groups + 1,)
    members: IntArray


class Caches(NamedTuple):
    size: FloatArray  # by cell, of one level
    most: FloatArray  # by cell, the highest level
    room: FloatArray  # by cache
    price: FloatArray  # by cache, the rent of a unit
    near: Groups
    # Views of the state. `store` keeps the estimates, which guide the plans and screen them.
    used: FloatArray  # by cache
    rise: FloatArray  # by cell, the gain of a level more
    fall: FloatArray  # by cell, the loss of a level less
    unit_size: float = 1.0
    parts: int = 1  # a file is often best split into up to so many equal parts
    renewals: float = 0.0  # the share of moves that call `store` with the level as it is
    doubt: float = 0.0  # the share by which the estimates may be too gloomy


def one_group(caches: int) -> Groups:
    first_group = np.arange(caches + 1)
    return Groups(first_group, np.zeros(caches, np.int64), np.array([0, caches]), np.arange(caches))


def shadow_price(caches: Caches, search: Search) -> float:
    """Return the worth of a copy at the margin, as the mean over the caches that have one."""
    first = search.cells.starts[:-1][np.diff(search.cells.starts) > 0]
    is_open = (search.level < caches.most) & (caches.size <= caches.room[search.cells.cache])
    best_out = np.maximum.reduceat(np.where(is_open, caches.rise, 0.0), first)
    worst_in = np.minimum.reduceat(np.where(search.level > 0, caches.fall, np.inf), first)
    margins = np.append(best_out, worst_in)
    margins = margins[(margins > 0) & (margins < np.inf)]
    return float(margins.mean()) if len(margins) else 0.0


@inlined
def plan(caches: Caches, search: Search, made: int, least: float) -> tuple[int, float]:
    """Append a revision of one cache to the move in hand, as `run_moves` asks."""
    if made > MAX_CHANGES // 2:
        return made, 0.0
    cell, step = _answer(caches, search, made) if made else _opening(caches, search)
    if cell < 0:
        return made, 0.0
    search.changed[made] = cell
    search.steps[made] = step
    count = made + 1
    if not step:
        return count, 0.0
    cache = search.cells.cache[cell]
    used = caches.used[cache] + step * caches.size[cell]
    limit = _limit(caches, search, cache, used)
    gained = max(step, 0.0) * caches.rise[cell]
    lost = max(-step, 0.0) * caches.fall[cell]
    while count < MAX_CHANGES:
        # Once the cache fits, nothing overfills it again.
        if used > limit:
            cell, step = _eviction(caches, search, made, count, used - limit)
        else:
            cell, step = _refill(caches, search, made, count, limit - used)
        if cell < 0:
            break
        search.changed[count] = cell
        search.steps[count] = step
        count += 1
        used += step * caches.size[cell]
        gained += max(step, 0.0) * caches.rise[cell]
        lost += max(-step, 0.0) * caches.fall[cell]
    saved = 0.0
    if caches.price[cache]:
        before = _units_for(caches.used[cache], caches.unit_size)
        saved = caches.price[cache] * (before - _units_for(used, caches.unit_size))
    if used > limit or gained - lost + saved + caches.doubt * (abs(gained) + abs(lost)) < least:
        return made, 0.0
    write(search.journal, caches.used, cache, used)
    return count, saved


@inlined
def _opening(caches: Caches, search: Search) -> tuple[int, float]:
    """Return the first change of a move: a cell, or -1, and the step in its level."""
    cache = below(search, len(caches.room))
    if search.cells.starts[cache] == search.cells.starts[cache + 1]:
        return -1, 0.0
    if caches.renewals and uniform(search) < caches.renewals:
        return draw_promising(search, cache), 0.0
    drops = uniform(search) < DROPS and search.held_count[cache] > 0
    chosen = -1
    best = -np.inf
    for _ in range(1 + below(search, DRAWS)):
        cell = draw_held(search, cache) if drops else draw_promising(search, cache)
        merit = (-caches.fall[cell] if drops else caches.rise[cell]) / caches.size[cell]
        if merit > best and (drops or search.level[cell] < caches.most[cell]):
            chosen = cell
            best = merit
    if chosen < 0:
        return -1, 0.0
    sign = -1.0 if drops else 1.0
    span = _span(caches, search, chosen, sign)
    if span <= 1:
        return (chosen if span else -1), sign
    kind = uniform(search)
    if kind < 0.4:
        return chosen, sign
    if kind < 0.6:
        return chosen, sign * np.rint(span ** uniform(search))
    part = np.floor(caches.most[chosen] / (1 + below(search, caches.parts)) + uniform(search))
    distance = sign * (part - search.level[chosen])
    return chosen, sign * (distance if 0 < distance < span else span)


@inlined
def _answer(caches: Caches, search: Search, made: int) -> tuple[int, float]:
    """Return the opposite of one of the move's changes, at a nearby cache where that looks good."""
    change = below(search, made)
    origin = search.changed[change]
    step = -search.steps[change]
    cache = search.cells.cache[origin]
    first_group, groups, first_member, members = caches.near
    count = first_group[cache + 1] - first_group[cache]
    chosen = -1
    best = -np.inf
    for _ in range(_NEIGHBOURS if count and step else 0):
        group = groups[first_group[cache] + below(search, count)]
        first = first_member[group]
        other = members[first + below(search, first_member[group + 1] - first)]
        cell = cell_at(search, other, origin)
        if cell < 0 or search.level[cell] == (caches.most[cell] if step > 0 else 0.0):
            continue
        merit = caches.rise[cell] if step > 0 else -caches.fall[cell]
        if merit > best and not is_changed(search, made, cell):
            chosen = cell
            best = merit
    if chosen < 0:
        return -1, 0.0
    span = min(_span(caches, search, chosen, step), abs(step))
    return (chosen if span else -1), np.sign(step) * span


@inlined
def _span(caches: Caches, search: Search, cell: int, direction: float) -> float:
    """Return by how many levels a cell can go up or down."""
    if direction < 0:
        return search.level[cell]
    fitting = np.floor(caches.room[search.cells.cache[cell]] / caches.size[cell])
    return max(min(caches.most[cell], fitting) - search.level[cell], 0.0)


@inlined
def _limit(caches: Caches, search: Search, cache: int, used: float) -> float:
    """Return the room to fill. Where it is leased, half of the plans keep the lease as it is."""
    if not caches.price[cache]:
        return caches.room[cache]
    units = _units_for(caches.used[cache], caches.unit_size)
    if uniform(search) < 0.5:
        needed = _units_for(used, caches.unit_size)
        units = needed if used > caches.used[cache] else min(needed, units - 1)
    return min(units * caches.unit_size * (1 + 1e-11), caches.room[cache])


@inlined
def _eviction(
    caches: Caches, search: Search, made: int, count: int, excess: float
) -> tuple[int, float]:
    """Return, of a few cells, the one that loses least for the excess that it removes."""
    cache = search.cells.cache[search.changed[made]]
    chosen = -1
    step = 0.0
    best = np.inf
    draws = 1 + below(search, DRAWS)
    for draw in range(-1 if made else 0, 2 * DRAWS if search.held_count[cache] else 0):
        if draw >= draws and chosen >= 0:
            break
        cell = _counterpart(search, made, cache) if draw < 0 else draw_held(search, cache)
        if cell < 0 or not search.level[cell]:
            continue
        levels = min(search.level[cell], np.ceil(excess / caches.size[cell]))
        loss = levels * caches.fall[cell] / min(levels * caches.size[cell], excess)
        if loss < best and not is_changed(search, count, cell):
            chosen = cell
            step = -levels
            best = loss
    return chosen, step


@inlined
def _refill(
    caches: Caches, search: Search, made: int, count: int, free: float
) -> tuple[int, float]:
    """Return, of a few cells, the one that gains most from the room that is free."""
    cache = search.cells.cache[search.changed[made]]
    chosen = -1
    step = 0.0
    best = 0.0
    if free < 1e-6 * caches.size[search.changed[made]]:
        return chosen, step
    for draw in range(-1 if made else 0, DRAWS):
        cell = _counterpart(search, made, cache) if draw < 0 else draw_promising(search, cache)
        if cell < 0 or caches.size[cell] > free:
            continue
        levels = min(caches.most[cell] - search.level[cell], np.floor(free / caches.size[cell]))
        if levels * caches.rise[cell] > best and not is_changed(search, count, cell):
            chosen = cell
            step = levels
            best = levels * caches.rise[cell]
    return chosen, step


@inlined
def _counterpart(search: Search, made: int, cache: int) -> int:
    """Return a cache's cell, or -1, for a file that the move has sent the way of this plan's.

    This plan then sends it the other way, so the two files trade places.
    """
    origin = -1
    for i in range(made):
        if search.steps[i] * search.steps[made] > 0:
            origin = search.changed[i]
    return -1 if origin < 0 else cell_at(search, cache, origin)


@inlined
def cell_at(search: Search, cache: int, origin: int) -> int:
    """Return a cache's cell for the same file as another cell, or -1 if it has none."""
    files = search.cells.file
    file = files[origin]
    if len(search.cells.lookup):
        return search.cells.lookup[cache, file]
    low = search.cells.starts[cache]
    end = search.cells.starts[cache + 1]
    high = end
    while low < high:
        middle = (low + high) >> 1
        if files[middle] < file:
            low = middle + 1
        else:
            high = middle
    return low if low < end and files[low] == file else -1
