"""Two-level networks, and the station instances that follow from a placement on their devices."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from edgegym.common.arrays import FloatArray
from edgegym.problems.device.filling import fill_by
from edgegym.problems.device.generator import DeviceGenerator
from edgegym.problems.device.instance import DeviceInstance
from edgegym.problems.device.objective import leftover_rate
from edgegym.problems.intervals import draw_from
from edgegym.problems.station.instance import StationInstance, check_stations, most_files
from edgegym.problems.station.parameters import StationParameters

BITS_PER_MB = 8 * 2**20
# A station may store one packet, an even part of the file, or all that is of use.
AMOUNTS = 3
_AT_HOME = (0.5, 0.9)  # the share of its time that a device spends at its community's station


def station_candidates(stations: int) -> int:
    """Count the amounts at each station, and one more choice: to set the links by hand."""
    return AMOUNTS * stations + 1


@dataclass(frozen=True)
class TwoLevels:
    devices: DeviceInstance
    association: FloatArray  # (devices, stations) the probability of each station (equation 8)
    stations: StationInstance  # with the demand of devices that cache nothing

    def after(self, placement: sparse.csr_array) -> StationInstance:
        """Return the stations' problem under this placement on the devices (equation 22)."""
        rate = leftover_rate(self.devices, placement).T @ self.association
        return replace(self.stations, rate=rate.T)


class StationGenerator:
    def __init__(self, parameters: StationParameters) -> None:
        check_stations(parameters.stations, parameters.files)
        self._parameters = parameters
        self._devices = DeviceGenerator(parameters, most_files(parameters.stations))
        self.max_candidates = station_candidates(parameters.stations)
        self.notes = self._devices.notes

    def draw(self, rng: np.random.Generator) -> StationInstance:
        """Draw the demand that is left when each device holds the files that it asks for most."""
        network = self.draw_network(rng)
        return network.after(fill_by(network.devices, network.devices.rate))

    def draw_network(self, rng: np.random.Generator) -> TwoLevels:
        given = self._parameters
        count = self._parameters.stations
        devices = self._devices.draw(rng)
        everyone = np.arange(devices.devices)
        at_home = rng.uniform(*_AT_HOME, devices.devices)
        association = rng.dirichlet(np.ones(count), devices.devices) * (1 - at_home[:, None])
        # With few communities, each is spread over several stations.
        groups = self._devices.communities
        home = (everyone % groups if groups >= count else everyone) % count
        association[everyone, home] += at_home
        packets = np.ceil(devices.file_size * BITS_PER_MB / given.packet_bits)
        cache = np.floor(draw_from(given.station_cache_share, rng) * packets.sum())
        cost = np.triu(rng.uniform(*given.link_cost, (count, count)), 1)
        capacity = None
        limit = given.link_capacity_bps or given.link_share
        if limit is not None:
            demand_bps = devices.file_rate @ packets * given.packet_bits / count
            each_bps = draw_from(limit, rng) * (demand_bps if given.link_share else 1)
            capacity = each_bps * (1 - np.eye(count))
        stations = StationInstance(
            packets=packets,
            packet_bits=given.packet_bits,
            cache_packets=np.full(count, cache),
            rate=(devices.rate.T @ association).T,
            backhaul_cost=given.backhaul_cost,
            link_cost=cost + cost.T,
            link_capacity_bps=capacity,
        )
        return TwoLevels(devices, association, stations)
