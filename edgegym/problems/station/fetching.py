"""Fetching by the cheapest links: Procedure 3 of Algorithm 2, within the links' capacities."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled
from edgegym.problems.station.instance import StationInstance, StationSolution
from edgegym.problems.station.objective import link_load_bps


def with_fetching(
    instance: StationInstance, cached: IntArray, fetched: IntArray | None = None
) -> StationSolution:
    """Add to `fetched`, busiest file first. From nothing on unlimited links, that is optimal."""
    shape = (instance.stations, *cached.shape)
    fetched = np.zeros(shape, np.int64) if fetched is None else fetched.copy()
    room = instance.link_room() - link_load_bps(instance, fetched) / instance.packet_bits
    links = (instance.senders, instance.saving, room)
    _fetch_all(instance.by_rate, instance.packets, instance.rate, cached.copy(), links, fetched)
    return StationSolution(cached, fetched)


@compiled
def link_packets(room: float, rate: float, wanted: int) -> int:
    """Return how many of the wanted packets a link has room for, at this rate of requests."""
    if wanted * rate <= room:
        return wanted
    return int(max(room, 0.0) / rate) if rate else 0


@compiled
def _fetch_all(
    order: IntArray,
    packets: IntArray,
    rate: FloatArray,
    cached: IntArray,
    links: tuple[IntArray, FloatArray, FloatArray],
    fetched: IntArray,
) -> None:
    senders, saving, room = links
    for f in order:
        for n in range(len(rate)):
            need = packets[f] - cached[n, f] - fetched[:, n, f].sum() if rate[n, f] else 0
            for k in senders[n]:
                if need <= 0 or not saving[k, n]:
                    break
                wanted = min(need, cached[k, f] - fetched[k, n, f])
                more = link_packets(room[k, n], rate[n, f], wanted)
                fetched[k, n, f] += more
                need -= more
                room[k, n] -= more * rate[n, f]
