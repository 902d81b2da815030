"""Regions that tell more apart than coverage does: the closest station, and signal zones."""

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.problems.leasing.geometry import partition
from edgegym.problems.leasing.networks import RadioNetwork
from edgegym.problems.leasing.regions import Regions

# Section VII-G.
POWER_W = 1.0
NOISE_W = 1e-12
PATH_LOSS_EXPONENT = 4
BANDWIDTH_MHZ = 1.0


def fine_regions(
    network: RadioNetwork, zones: bool
) -> tuple[IntArray, Regions, IntArray, BoolArray]:
    """Split coverage regions by closest station and, with `zones`, at half the radius.

    Returns each point's region or -1, the regions, their closest stations, and which links lie in
    their station's inner zone.
    """
    points_m = network.points_m
    stations_m = network.stations_m
    radius_m = network.radius_m
    coarse, start, stations = partition(points_m, stations_m, radius_m, False)
    cell, _, station_of_cell = partition(points_m, stations_m, radius_m, True)
    key = coarse * len(stations_m) + cell
    if zones:
        inner = partition(points_m, stations_m, radius_m / 2, False)[0]
        key = key * (inner.max() + 2) + inner + 1
    covered = np.flatnonzero(coarse >= 0)
    region = np.full(len(points_m), -1)
    _, first, region[covered] = np.unique(key[covered], return_index=True, return_inverse=True)
    sample = covered[first]  # one point of each region
    regions = Regions(start, stations, np.ones(len(stations))).repeated(coarse[sample])
    offsets_m = points_m[sample][regions.region_of_link] - stations_m[regions.stations]
    is_inner = (offsets_m**2).sum(axis=1) <= (radius_m / 2) ** 2
    return region, regions, station_of_cell[cell[sample]], is_inner


def throughput_mbps(
    regions: Regions, is_inner: BoolArray, radius_m: float, band: IntArray, frequencies: int
) -> FloatArray:
    """Return each link's throughput at the outer edge of its zone (equations 10 and 11).

    Only covering stations in the same `band` interfere, and the bands share the spectrum.
    """
    received_w = POWER_W * np.where(is_inner, radius_m / 2, radius_m) ** -PATH_LOSS_EXPONENT
    channel = regions.region_of_link * frequencies + band[regions.stations]
    interference_w = np.maximum(np.bincount(channel, received_w)[channel] - received_w, 0)
    nats = np.log1p(received_w / (interference_w + NOISE_W))
    return BANDWIDTH_MHZ / frequencies * nats / np.log(2)
