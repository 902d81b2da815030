"""Delivery through both levels (Algorithm 4), and the paper's four metrics of it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, FloatArray, IntArray, totals
from edgegym.common.results import Fields
from edgegym.problems.device.objective import served_probabilities
from edgegym.problems.matrices import rows_of
from edgegym.problems.station.generator import TwoLevels
from edgegym.problems.station.instance import StationSolution
from edgegym.problems.station.objective import missing_packets, utilisation

_CHUNK = 1_000_000


class LevelMetrics(Fields):
    """The paper's four metrics at one level. The first three are shares of the uncached whole."""

    traffic_offload: float
    supported_requests: float
    reduced_cost: float
    link_utilisation: float | None


class Metrics(Fields):
    """The metrics by level. The shares of the two levels add up to the overall one."""

    device: LevelMetrics
    station: LevelMetrics
    overall: LevelMetrics


class Flow(NamedTuple):
    """The requests a second that each level serves."""

    on_devices: FloatArray  # (files,)
    at_stations: FloatArray  # (stations, files)


def expected_flow(network: TwoLevels, placement: sparse.csr_array) -> Flow:
    devices = network.devices
    served = served_probabilities(devices, placement).sum(axis=0).clip(0, 1) * devices.rate.data
    return Flow(totals(devices.rate.indices, served, devices.files), network.after(placement).rate)


def simulated_flow(
    network: TwoLevels, placement: sparse.csr_array, requests: int, rng: np.random.Generator
) -> Flow:
    """Draw each request's user and file, the one neighbour that it meets, and its station."""
    devices = network.devices
    stations = network.stations
    rate = devices.rate
    files = devices.files
    held = np.append(rows_of(placement) * files + placement.indices, np.iinfo(np.int64).max)
    askers = rows_of(rate)
    served_by = devices.serves.T.tocsr()
    flow = Flow(np.zeros(files), np.zeros(stations.rate.shape))

    def holds(device: IntArray, file: IntArray) -> BoolArray:
        keys = device * files + file
        return (device >= 0) & (held[np.searchsorted(held, keys)] == keys)

    for done in range(0, requests if rate.nnz else 0, _CHUNK):
        entries = rng.choice(rate.nnz, min(_CHUNK, requests - done), p=rate.data / rate.data.sum())
        user = askers[entries]
        file = rate.indices[entries].astype(np.int64)
        served = holds(user, file) | holds(_draw_from_rows(served_by, user, rng), file)
        station = _draw_from_rows(sparse.csr_array(network.association), user[~served], rng)
        share = rate.data.sum() / requests
        np.add.at(flow.on_devices, file[served], share)
        np.add.at(flow.at_stations, (station, file[~served]), share)
    return flow


def _draw_from_rows(
    probabilities: sparse.csr_array, rows: IntArray, rng: np.random.Generator
) -> IntArray:
    """Draw a column for each row, or -1 with the probability that the row leaves over."""
    ends = np.append(0, probabilities.data.cumsum())
    entries = (
        np.searchsorted(ends, ends[probabilities.indptr[rows]] + rng.random(len(rows)), "right") - 1
    )
    return np.where(
        entries < probabilities.indptr[rows + 1], np.append(probabilities.indices, -1)[entries], -1
    )


def metrics_of(network: TwoLevels, flow: Flow, solution: StationSolution) -> Metrics:
    stations = network.stations
    size = network.devices.file_size
    missing = missing_packets(stations, solution)
    rate = flow.at_stations
    packets = stations.packets
    link_packets = np.einsum("knf,nf->kn", solution.fetched, rate)
    saved = stations.backhaul_cost * (rate * (packets - missing)).sum()

    def in_full(requests: FloatArray) -> FloatArray:
        """Return the traffic, the number and the backhaul cost of these requests by file."""
        cost = stations.backhaul_cost * requests @ packets
        return np.array([requests @ size, requests.sum(), cost])

    below = in_full(flow.on_devices)
    whole = in_full(flow.on_devices + rate.sum(axis=0))
    offloaded = (rate * (1 - missing / packets)).sum(axis=0) @ size
    link_cost = (stations.link_cost * link_packets).sum()
    above = np.array([offloaded, rate[missing == 0].sum(), saved - link_cost])
    used = utilisation(stations, link_packets * stations.packet_bits)

    def level(parts: FloatArray, link_utilisation: float | None) -> LevelMetrics:
        traffic, requests, cost = (parts / np.where(whole, whole, np.inf)).tolist()
        return LevelMetrics(
            traffic_offload=traffic,
            supported_requests=requests,
            reduced_cost=cost,
            link_utilisation=link_utilisation,
        )

    return Metrics(
        device=level(below, None), station=level(above, used), overall=level(below + above, used)
    )
