"""Delivery through both levels (Algorithm 4), and the paper's four metrics of it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray, totals
from edgegym.problems.device.objective import served_chances
from edgegym.problems.matrices import rows_of
from edgegym.problems.station.generator import Network
from edgegym.problems.station.instance import StationSolution
from edgegym.problems.station.objective import missing_packets, utilisation

Metrics = dict[str, dict[str, float | None]]  # by level, then by name
_CHUNK = 1_000_000


class Flow(NamedTuple):
    """Requests a second."""

    on_devices: FloatArray  # (files,)
    at_stations: FloatArray  # (stations, files)


def expected_flow(network: Network, placement: sparse.csr_array) -> Flow:
    devices = network.devices
    served = served_chances(devices, placement).sum(axis=0).clip(0, 1) * devices.rate.data
    return Flow(totals(devices.rate.indices, served, devices.files), network.after(placement).rate)


def simulated_flow(
    network: Network, placement: sparse.csr_array, requests: int, rng: np.random.Generator
) -> Flow:
    """Each request draws its user and file, the one neighbour that it meets, and its station."""
    devices, stations = network.devices, network.stations
    rate, files = devices.rate, devices.files
    held = np.append(rows_of(placement) * files + placement.indices, np.iinfo(np.int64).max)
    askers, served_by = rows_of(rate), devices.serves.T.tocsr()
    flow = Flow(np.zeros(files), np.zeros(stations.rate.shape))

    def holds(device: IntArray, file: IntArray) -> BoolArray:
        keys = device * files + file
        return (device >= 0) & (held[np.searchsorted(held, keys)] == keys)

    for done in range(0, requests if rate.nnz else 0, _CHUNK):
        entries = rng.choice(rate.nnz, min(_CHUNK, requests - done), p=rate.data / rate.data.sum())
        user, file = askers[entries], rate.indices[entries].astype(np.int64)
        served = holds(user, file) | holds(_draw_from_rows(served_by, user, rng), file)
        station = _draw_from_rows(sparse.csr_array(network.association), user[~served], rng)
        share = rate.data.sum() / requests
        np.add.at(flow.on_devices, file[served], share)
        np.add.at(flow.at_stations, (station, file[~served]), share)
    return flow


def _draw_from_rows(
    chances: sparse.csr_array, rows: IntArray, rng: np.random.Generator
) -> IntArray:
    """A column for each, or -1 with the chance that its row leaves over."""
    ends = np.append(0, chances.data.cumsum())
    entries = np.searchsorted(ends, ends[chances.indptr[rows]] + rng.random(len(rows)), "right") - 1
    return np.where(entries < chances.indptr[rows + 1], np.append(chances.indices, -1)[entries], -1)


def metrics_of(network: Network, flow: Flow, solution: StationSolution) -> Metrics:
    """Shares of what no caching would give, so the two levels add up to the whole."""
    stations, size = network.stations, network.devices.file_size
    missing, rate, packets = missing_packets(stations, solution), flow.at_stations, stations.packets
    everything = flow.on_devices + rate.sum(axis=0)
    link_packets = np.einsum("knf,nf->kn", solution.fetched, rate)
    saved = stations.backhaul_cost * (rate * (packets - missing)).sum()
    parts = {
        "traffic_offload": (
            flow.on_devices @ size,
            (rate * (1 - missing / packets)).sum(axis=0) @ size,
            everything @ size,
        ),
        "supported_requests": (flow.on_devices.sum(), rate[missing == 0].sum(), everything.sum()),
        "reduced_cost": (
            stations.backhaul_cost * flow.on_devices @ packets,
            saved - (stations.link_cost * link_packets).sum(),
            stations.backhaul_cost * everything @ packets,
        ),
    }
    found: Metrics = {"device": {}, "station": {}, "overall": {}}
    for name, (below, above, whole) in parts.items():
        for level, part in zip(found, (below, above, below + above), strict=True):
            found[level][name] = float(part / whole) if whole else 0.0
    used = utilisation(stations, link_packets * stations.packet_bits)
    for level in found:
        found[level]["link_utilisation"] = None if level == "device" else used
    return found
