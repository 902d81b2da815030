"""The cost of bringing each station the packets that it lacks."""

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.problems import fields
from edgegym.problems.base import Evaluation
from edgegym.problems.station.instance import SLACK, StationInstance, StationSolution


def missing_packets(instance: StationInstance, solution: StationSolution) -> IntArray:
    """Return the packets H that cross the backhaul, as (stations, files)."""
    fields.require_shape("cached", solution.cached.shape, instance.axes)
    fields.require_shape(
        "fetched", solution.fetched.shape, {"senders": instance.stations, **instance.axes}
    )
    return np.maximum(instance.packets - solution.cached - solution.fetched.sum(axis=0), 0)


def link_load_bps(instance: StationInstance, fetched: IntArray) -> FloatArray:
    return np.einsum("knf,nf->kn", fetched, instance.rate) * instance.packet_bits


def overloaded_links(instance: StationInstance, fetched: IntArray) -> BoolArray:
    """Return where a link carries too much, as (senders, receivers)."""
    capacity = np.inf if instance.link_capacity_bps is None else instance.link_capacity_bps
    is_link = ~np.eye(instance.stations, dtype=np.bool_)
    return is_link & (link_load_bps(instance, fetched) > capacity * (1 + SLACK))


def utilisation(instance: StationInstance, load_bps: FloatArray) -> float | None:
    """Return the mean over the links that have a capacity, or None if none has."""
    capacity = instance.link_capacity_bps
    if capacity is None:
        return None
    links = (capacity > 0) & ~np.eye(instance.stations, dtype=np.bool_)
    return float((load_bps[links] / capacity[links]).mean()) if links.any() else None


def evaluate(instance: StationInstance, solution: StationSolution) -> Evaluation:
    """Return the cost of the backhaul and the links (equation 23a)."""
    missing = missing_packets(instance, solution)
    rate = instance.rate
    load_bps = link_load_bps(instance, solution.fetched)
    backhaul_bps = float((rate * missing).sum()) * instance.packet_bits
    cost = instance.backhaul_cost * backhaul_bps + float((instance.link_cost * load_bps).sum())
    uncached = instance.backhaul_cost * instance.traffic_bps
    metrics = {
        "traffic_offload": 1 - backhaul_bps / instance.traffic_bps if rate.any() else 0.0,
        "supported_requests": float(rate[missing == 0].sum() / (rate.sum() or 1)),
        "reduced_cost": 1 - cost / uncached if uncached else 0.0,
        "link_utilisation": utilisation(instance, load_bps),
        "backhaul_bps": backhaul_bps,
        "link_bps": float(load_bps.sum()),
    }
    return Evaluation(cost, _violations(instance, solution, load_bps), metrics)


def cache_violations(instance: StationInstance, cached: IntArray) -> list[str]:
    used = cached.sum(axis=1, dtype=np.float64)
    found = []
    for n in np.flatnonzero(used > instance.cache_packets)[:1]:
        found.append(
            f"station {n} holds {used[n]:.0f} packets, but cache_packets[{n}] is "
            f"{instance.cache_packets[n]}"
        )
    for n, f in np.argwhere(cached > instance.packets)[:1]:
        found.append(
            f"cached[{n}][{f}] is {cached[n, f]}, but packets[{f}] is {instance.packets[f]}"
        )
    return found


def _violations(
    instance: StationInstance, solution: StationSolution, load_bps: FloatArray
) -> list[str]:
    cached, fetched = solution.cached, solution.fetched
    found = cache_violations(instance, cached)
    own = np.arange(instance.stations)
    for k, n, f in np.argwhere(fetched > cached[:, None])[:1]:
        found.append(
            f"fetched[{k}][{n}][{f}] is {fetched[k, n, f]}, but station {k} holds {cached[k, f]}"
        )
    for n, f in np.argwhere(fetched[own, own])[:1]:
        found.append(f"station {n} fetches file {f} from itself")
    capacity = instance.link_capacity_bps
    if capacity is not None:
        for k, n in np.argwhere(overloaded_links(instance, fetched))[:1]:
            found.append(
                f"the link from {k} to {n} carries {load_bps[k, n]:.10g} bit/s, but its capacity "
                f"is {capacity[k, n]:.10g}"
            )
    return found
