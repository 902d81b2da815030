"""Local search for device caching. Only the copies that could gain anything are cells."""

from functools import partial
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray, totals
from edgegym.common.compiled import inlined, lean
from edgegym.oracles.annealing.journal import pack, write
from edgegym.oracles.annealing.loop import Cells, Search, new_search, on_grid, run_moves
from edgegym.oracles.annealing.moves import Caches, Groups, cell_at, plan, shadow_price
from edgegym.oracles.annealing.schedule import Landscape, anneal, deadline_after
from edgegym.oracles.device.copies import Copies, copies_of, flip, solution_of
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import Rows
from edgegym.problems.matrices import rows_of

_MAX_LOOKUP = 2_000_000  # devices x files; above it, a copy is found by bisection


class _Sharing(NamedTuple):
    """As in `Copies`."""

    own: FloatArray
    serves: Rows
    served_by: Rows
    gain: FloatArray


def improve(
    instance: DeviceInstance,
    start: DeviceSolution,
    rng: np.random.Generator,
    time_limit_s: float | None,
) -> DeviceSolution:
    deadline = deadline_after(time_limit_s)
    copies = copies_of(instance)
    if not len(copies.file):
        return start
    landscape = _landscape(instance, copies, start, rng)
    anneal(landscape, deadline)
    return solution_of(instance, copies, landscape.search.level > 0)


def _landscape(
    instance: DeviceInstance, copies: Copies, start: DeviceSolution, rng: np.random.Generator
) -> Landscape:
    cells = _cells(copies, instance.files)
    held = rows_of(start.placement) * instance.files + start.placement.indices
    keys = cells.cache * instance.files + cells.file
    found = np.minimum(np.searchsorted(keys, held), len(keys) - 1)
    _place(copies, found[keys[found] == held])
    room = instance.room.copy()
    size = on_grid(copies.size, room[cells.cache])
    used = totals(cells.cache, size * copies.held, instance.devices)
    state, (level, used, gain) = pack(copies.held, used, copies.gain)
    search = new_search(cells, state, level, rng)
    free = np.zeros(instance.devices)
    caches = Caches(size, np.ones(len(size)), room, free, _neighbours(copies), used, gain, gain)
    run = partial(_run, caches, _Sharing(copies.own, copies.serves, copies.served_by, gain), search)
    # A cache holds few files, of very unequal size, so it takes more than one to change much.
    return Landscape(
        search,
        run,
        scale=lambda: 2 * shadow_price(caches, search),
        moves_per_cell=500,
        move_cost=instance.serves.nnz / instance.devices / 4,
    )


def _cells(copies: Copies, files: int) -> Cells:
    device = copies.device.astype(np.int64)
    ranked = np.lexsort((-copies.gain / copies.size, device))
    lookup = np.zeros((0, 0), np.int64)
    if len(copies.left) * files <= _MAX_LOOKUP:
        lookup = np.full((len(copies.left), files), -1)
        lookup[device, copies.file] = np.arange(len(device))
    return Cells(copies.starts, device, copies.file, ranked, lookup)


def _neighbours(copies: Copies) -> Groups:
    """Return up to two groups for each device: those that it serves, and those that serve it."""
    devices = len(copies.left)
    (first_taker, takers, _), (first_giver, givers, _) = copies.serves, copies.served_by
    first_member = np.append(first_taker, first_giver[1:] + len(takers))
    has_members = np.diff(first_member).reshape(2, devices).T > 0
    groups = np.arange(2 * devices).reshape(2, devices).T[has_members]
    first_group = np.append(0, has_members.sum(axis=1).cumsum())
    return Groups(first_group, groups, first_member, np.append(takers, givers))


@lean
def _place(copies: Copies, cells: IntArray) -> None:
    for cell in cells:
        flip(copies, cell)


@inlined
def _store(sharing: _Sharing, search: Search, cell: int, level: float) -> float:
    """Two holders that meet each lose what they gave the other."""
    u = search.cells.cache[cell]
    step = level - search.level[cell]
    write(search.journal, search.level, cell, level)
    starts, takers, probabilities = sharing.serves
    for link in range(starts[u], starts[u + 1]):
        other = cell_at(search, takers[link], cell)
        if other >= 0:
            lost = step * probabilities[link] * sharing.own[other]
            write(search.journal, sharing.gain, other, sharing.gain[other] - lost)
    starts, givers, probabilities = sharing.served_by
    for link in range(starts[u], starts[u + 1] if sharing.own[cell] else starts[u]):
        other = cell_at(search, givers[link], cell)
        if other >= 0:
            lost = step * probabilities[link] * sharing.own[cell]
            write(search.journal, sharing.gain, other, sharing.gain[other] - lost)
    return step * sharing.gain[cell]


@lean
def _run(
    caches: Caches, sharing: _Sharing, search: Search, moves: int, temperature: float, credit: float
) -> None:
    run_moves(plan, caches, _store, sharing, search, moves, temperature, credit)
