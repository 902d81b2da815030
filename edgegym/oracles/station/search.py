"""Local search for station caching. A level is a number of packets, and fetches follow it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import inlined, lean
from edgegym.oracles.annealing.journal import clear, pack, write
from edgegym.oracles.annealing.loop import (
    BEST,
    CURRENT,
    Search,
    below,
    dense_cells,
    draw_held,
    new_search,
    run_moves,
)
from edgegym.oracles.annealing.moves import Caches, one_group, plan, shadow_price
from edgegym.oracles.annealing.schedule import Landscape, anneal, deadline_after
from edgegym.problems.station.instance import StationInstance, StationSolution
from edgegym.problems.station.objective import link_load_bps

# The most files that are offered the room which a link has gained.
_OFFERS = 12


class _Links(NamedTuple):
    """A station's own cache is its first link, which saves the whole backhaul and never fills."""

    packets: FloatArray  # by file
    rate: FloatArray  # (files, stations)
    saving: FloatArray  # (receivers, senders) for a packet
    senders: IntArray  # (receivers, senders) from the most saving to the least
    can_bind: bool
    # Views of the state.
    fetched: FloatArray  # by file, receiver and sender
    room: FloatArray  # by receiver and sender, in packets a second
    rise: FloatArray
    fall: FloatArray


def improve(
    instance: StationInstance,
    start: StationSolution,
    rng: np.random.Generator,
    time_limit_s: float | None,
) -> StationSolution:
    deadline = deadline_after(time_limit_s)
    landscape, links = _landscape(instance, start, rng)
    anneal(landscape, deadline)
    fetched = links.fetched.reshape(start.fetched.shape[::-1]).T.astype(np.int64)
    is_link = ~np.eye(instance.stations, dtype=np.bool_)
    cached = landscape.search.level.reshape(start.cached.shape).astype(np.int64)
    return StationSolution(cached, fetched * is_link[..., None])


def _landscape(
    instance: StationInstance, start: StationSolution, rng: np.random.Generator
) -> tuple[Landscape, _Links]:
    stations = instance.stations
    own = np.eye(stations, dtype=np.bool_)
    # Unlike `instance.saving` it may be below 0, as the start may fetch over any link.
    saving = instance.packet_bits * (instance.backhaul_cost - np.where(own, 0, instance.link_cost))
    capacity = np.where(own, np.inf, instance.link_room())
    room = capacity - link_load_bps(instance, start.fetched) / instance.packet_bits
    fetched = start.fetched + own[..., None] * start.cached
    blank = np.zeros(start.cached.shape)
    state, (level, used, *views) = pack(
        start.cached, start.cached.sum(axis=1), fetched.T, room.T, blank, blank
    )
    cells = dense_cells(np.maximum(saving, 0) @ instance.rate)
    search = new_search(cells, state, level, rng)
    can_bind = bool((capacity < instance.rate @ instance.packets).any())
    senders = np.argsort(np.where(own, -np.inf, instance.link_cost).T, kind="stable").copy()
    packets = instance.packets.astype(np.float64)
    links = _Links(packets, instance.rate.T.copy(), saving.T.copy(), senders, can_bind, *views)
    _fetch_all(links, search)
    caches = Caches(
        size=np.ones(len(level)),
        most=np.tile(packets, stations),
        room=instance.cache_packets.astype(np.float64),
        price=np.zeros(stations),
        near=one_group(stations),
        used=used,
        rise=links.rise,
        fall=links.fall,
        parts=stations,
        renewals=0.2 if can_bind else 0.0,
        doubt=0.1 if can_bind else 0.0,
    )
    run = partial(_run, caches, links, search)
    scale = partial(shadow_price, caches, search)
    return Landscape(search, run, scale, moves_per_cell=1200, move_cost=stations**2 / 25), links


@lean
def _fetch_all(links: _Links, search: Search) -> None:
    """Mend the start's fetches, which need not be the best for what it caches."""
    files, stations = links.rate.shape
    for f in range(files):
        for n in range(stations):
            search.gains[CURRENT] += _refetch(links, search, n, f)
        _estimate(links, search, f)
    search.gains[BEST] = search.gains[CURRENT]
    clear(search.journal)


@inlined
def _store(links: _Links, search: Search, cell: int, level: float) -> float:
    stations = len(links.saving)
    station = search.cells.cache[cell]
    f = search.cells.file[cell]
    is_renewal = level == search.level[cell]
    write(search.journal, search.level, cell, level)
    gain = _make_way(links, search, station) if is_renewal else 0.0
    for n in range(station, station + 1) if is_renewal else range(stations):
        change = _refetch(links, search, n, f)
        gain += change
        if links.can_bind and (change or is_renewal):
            gain += _fill_links(links, search, n)
    _estimate(links, search, f)
    return gain


@inlined
def _refetch(links: _Links, search: Search, n: int, f: int) -> float:
    """Let a station take a file over its cheapest links that have room. Return the gain."""
    files, stations = links.rate.shape
    rate = links.rate[f, n]
    row = (f * stations + n) * stations
    need = links.packets[f]
    gain = 0.0
    for k in links.senders[n]:
        had = links.fetched[row + k]
        taken = min(need, search.level[k * files + f]) if links.saving[n, k] * rate > 0 else 0.0
        room = links.room[n * stations + k]
        if (taken - had) * rate > room and taken > had:
            taken = had + np.floor(max(room, 0.0) / rate)
        need -= taken
        if taken != had:
            write(search.journal, links.fetched, row + k, taken)
            write(search.journal, links.room, n * stations + k, room - (taken - had) * rate)
            gain += (taken - had) * rate * links.saving[n, k]
    return gain


@inlined
def _make_way(links: _Links, search: Search, n: int) -> float:
    """Take a few random packets off the links into a station, so that others may get the room."""
    stations = len(links.saving)
    gain = 0.0
    k = below(search, stations)
    for _ in range(1 + below(search, 4)):
        if k != n and search.held_count[k]:
            f = search.cells.file[draw_held(search, k)]
            entry = (f * stations + n) * stations + k
            dropped = min(1.0 + below(search, links.fetched[entry]), links.fetched[entry])
            freed = dropped * links.rate[f, n]
            write(search.journal, links.fetched, entry, links.fetched[entry] - dropped)
            write(
                search.journal, links.room, n * stations + k, links.room[n * stations + k] + freed
            )
            gain -= freed * links.saving[n, k]
        if not below(search, 2):
            k = below(search, stations)
    return gain


@inlined
def _fill_links(links: _Links, search: Search, n: int) -> float:
    """Offer the room on the links into a station to what their senders hold, in a random turn."""
    stations = len(links.saving)
    gain = 0.0
    for k in links.senders[n, 1:]:
        count = search.held_count[k]
        place = below(search, count)
        for _ in range(min(count, _OFFERS)):
            place = place + 1 if place + 1 < count else 0
            cell = search.held[search.cells.starts[k] + place]
            f = search.cells.file[cell]
            fits = links.rate[f, n] <= links.room[n * stations + k]
            if fits and links.fetched[(f * stations + n) * stations + k] < search.level[cell]:
                gain += _refetch(links, search, n, f)
    return gain


@inlined
def _estimate(links: _Links, search: Search, f: int) -> None:
    """A packet more displaces a receiver's dearest one, and its best spare replaces one less.

    A full link counts for nothing, as other files would take the same room.
    """
    files, stations = links.rate.shape
    for k in range(stations):
        write(search.journal, links.rise, k * files + f, 0.0)
        write(search.journal, links.fall, k * files + f, 0.0)
    for n in range(stations):
        rate = links.rate[f, n]
        row = (f * stations + n) * stations
        missing = links.packets[f]
        dearest = 0.0
        spare = 0.0
        for k in links.senders[n]:
            missing -= links.fetched[row + k]
            if links.fetched[row + k]:
                dearest = links.saving[n, k]
            is_open = links.room[n * stations + k] >= rate
            if is_open and links.fetched[row + k] < search.level[k * files + f]:
                spare = max(spare, links.saving[n, k])
        if missing > 0:
            dearest = 0.0
        for k in range(stations):
            if links.room[n * stations + k] >= rate:
                links.rise[k * files + f] += rate * max(links.saving[n, k] - dearest, 0.0)
                links.fall[k * files + f] += rate * max(links.saving[n, k] - spare, 0.0)


@lean
def _run(
    caches: Caches, links: _Links, search: Search, moves: int, temperature: float, credit: float
) -> None:
    run_moves(plan, caches, _store, links, search, moves, temperature, credit)
