"""Local search for leasing."""

from functools import partial
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.compiled import inlined, lean
from edgegym.oracles.annealing.journal import pack, write
from edgegym.oracles.annealing.loop import Search, dense_cells, new_search, on_grid, run_moves
from edgegym.oracles.annealing.moves import Caches, Groups, plan, shadow_price
from edgegym.oracles.annealing.schedule import Landscape, anneal, deadline_after
from edgegym.oracles.leasing import loads
from edgegym.problems.leasing.coverage import as_coverage
from edgegym.problems.leasing.instance import LeasingInstance, LeasingSolution

# A station holds many files, and its neighbours can make up for only part of one.
_BOLDNESS = 0.0


class _Prizes(NamedTuple):
    """Linear savings, as in `Coverage`."""

    near: Groups
    value: FloatArray  # (files, groups)
    gain: FloatArray  # by cell, the prizes that no other station wins


def improve(
    instance: LeasingInstance,
    start: LeasingSolution,
    rng: np.random.Generator,
    time_limit_s: float | None,
) -> LeasingSolution:
    deadline = deadline_after(time_limit_s)
    landscape = (_under_log if instance.is_log else _under_linear)(instance, start.placement, rng)
    anneal(landscape, deadline)
    return LeasingSolution(landscape.search.level.reshape(start.placement.shape) > 0)


def _under_linear(
    instance: LeasingInstance, placement: BoolArray, rng: np.random.Generator
) -> Landscape:
    coverage = as_coverage(instance)
    near = _groups(coverage.start, coverage.members, instance.stations)
    size, room = _sizes_and_room(instance)
    state, (level, used, gain) = pack(placement, (size * placement).sum(axis=1), 0 * size)
    alone = np.zeros(size.shape)
    prizes = _Prizes(near, coverage.value, gain)
    _count_prizes(prizes, level, alone)
    search = new_search(dense_cells(alone / size), state, level, rng, boldness=_BOLDNESS)
    caches = _caches(instance, size, room, near, used, gain)
    run = partial(_run_linear, caches, prizes, search)
    return Landscape(search, run, partial(shadow_price, caches, search), moves_per_cell=70)


def _under_log(
    instance: LeasingInstance, placement: BoolArray, rng: np.random.Generator
) -> Landscape:
    regions = instance.regions
    near = _groups(regions.start, regions.stations, instance.stations)
    size, room = _sizes_and_room(instance)
    used = (size * placement).sum(axis=1)
    traffic = loads.best_traffic(instance, placement)
    state, (level, used, gain, flow, load) = pack(placement, used, 0 * size, *traffic)
    search = new_search(dense_cells(instance.reach() / size), state, level, rng, boldness=_BOLDNESS)
    model = loads.Loads(
        near=near,
        links=np.argsort(regions.stations, kind="stable"),
        weight=regions.weights.copy(),
        demand=instance.demand.T.copy(),
        hit_value=float(instance.hit_value),
        gain=gain,
        flow=flow,
        load=load,
    )
    loads.estimate_all(model, search)
    # Every change moves the loads a little, and so ages the estimates of all other files.
    caches = _caches(instance, size, room, near, used, gain)._replace(renewals=0.05, doubt=0.01)
    run = partial(_run_log, caches, model, search)
    return Landscape(search, run, partial(shadow_price, caches, search), moves_per_cell=100)


def _caches(
    instance: LeasingInstance,
    size: FloatArray,
    room: FloatArray,
    near: Groups,
    used: FloatArray,
    gain: FloatArray,
) -> Caches:
    return Caches(
        size=size.ravel(),
        most=np.ones(size.size),
        room=room,
        price=instance.price.copy(),
        near=near,
        used=used,
        rise=gain,
        fall=gain,
        unit_size=float(instance.unit_size),
    )


def _sizes_and_room(instance: LeasingInstance) -> tuple[FloatArray, FloatArray]:
    """Return the sizes as (stations, files), and the room, a hair below what is forgiven."""
    units = instance.max_units + np.minimum(5e-11 * instance.max_units, 5e-4)
    room = np.minimum(units * instance.unit_size, 2 * instance.file_size.sum())
    return on_grid(instance.file_size, room[:, None]), room


def _groups(first_member: IntArray, members: IntArray, stations: int) -> Groups:
    group = np.repeat(np.arange(len(first_member) - 1), np.diff(first_member))
    first_group = np.append(0, np.bincount(members, minlength=stations).cumsum())
    groups = group[np.argsort(members, kind="stable")]
    return Groups(first_group, groups, first_member.astype(np.int64), members.astype(np.int64))


@lean
def _count_prizes(prizes: _Prizes, level: FloatArray, alone: FloatArray) -> None:
    """Add up `prizes.gain`, and what each copy would win `alone`."""
    _, _, first_member, members = prizes.near
    files, groups = prizes.value.shape
    for f in range(files):
        for group in range(groups):
            own = members[first_member[group] : first_member[group + 1]]
            holders = 0.0
            for m in own:
                holders += level[m * files + f]
            for m in own:
                alone[m, f] += prizes.value[f, group]
                if holders == level[m * files + f]:
                    prizes.gain[m * files + f] += prizes.value[f, group]


@inlined
def _store(prizes: _Prizes, search: Search, cell: int, level: float) -> float:
    first_group, groups, first_member, members = prizes.near
    files = len(prizes.value)
    station = search.cells.cache[cell]
    f = search.cells.file[cell]
    step = level - search.level[cell]
    write(search.journal, search.level, cell, level)
    for link in range(first_group[station], first_group[station + 1]):
        group = groups[link]
        own = range(first_member[group], first_member[group + 1])
        holders = -level  # but for this station
        for i in own:
            holders += search.level[members[i] * files + f]
        if holders > 1:
            continue
        for i in own:
            other = members[i] * files + f
            if other != cell and search.level[other] == holders:
                gain = prizes.gain[other] - step * prizes.value[f, group]
                write(search.journal, prizes.gain, other, gain)
    return step * prizes.gain[cell]


@lean
def _run_linear(
    caches: Caches, prizes: _Prizes, search: Search, moves: int, temperature: float, credit: float
) -> None:
    run_moves(plan, caches, _store, prizes, search, moves, temperature, credit)


@lean
def _run_log(
    caches: Caches,
    model: loads.Loads,
    search: Search,
    moves: int,
    temperature: float,
    credit: float,
) -> None:
    run_moves(plan, caches, loads.store, model, search, moves, temperature, credit)
