"""Leasing instances from a network, its demand and the operator's terms."""

from dataclasses import replace

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.problems.intervals import draw_from
from edgegym.problems.leasing.demand import LoggedDemand, ZipfDemand
from edgegym.problems.leasing.geometry import partition
from edgegym.problems.leasing.instance import Instance, check_size
from edgegym.problems.leasing.networks import Network, PoissonNetworks, RealNetworks
from edgegym.problems.leasing.objective import units_for
from edgegym.problems.leasing.parameters import DEFAULT_PRICE, DEFAULT_PRICE_UNDER_LOG, Parameters
from edgegym.problems.leasing.radio import fine_regions, throughput_mbps
from edgegym.problems.leasing.regions import Regions


class LeasingGenerator:
    """Reads the user's files once; each draw is then cheap."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._networks = (RealNetworks if parameters.sites else PoissonNetworks)(parameters)
        self._demand = (LoggedDemand if parameters.requests else ZipfDemand)(parameters)
        self.max_candidates = self._networks.max_stations
        self.notes = [*self._networks.notes, *self._demand.notes]
        low, high = parameters.price or (self._choose_price(),) * 2
        self._price = (low * parameters.price_factor[0], high * parameters.price_factor[1])
        if parameters.price_factor != (1, 1):
            self.notes.append(
                "with price_factor, prices run from {:g} to {:g}".format(*self._price)
            )

    def _choose_price(self) -> float:
        parameters, is_log = self._parameters, self._parameters.savings == "log"
        if parameters.sites is None and parameters.requests is None:
            return (DEFAULT_PRICE_UNDER_LOG if is_log else DEFAULT_PRICE) * parameters.unit_size
        # The default price stands in about this ratio to the paper's demand.
        users_in_reach, users = self._networks.typical()
        requests = self._demand.median_file_requests(users) * users_in_reach / users
        if is_log:  # on top of the half of the catalogue that is more popular
            requests /= 1 + requests * self._demand.files / 2
        price = float(f"{requests * parameters.hit_value * parameters.unit_size / 2:.2g}")
        self.notes.append(
            f"price = {price:g}, chosen: half of what the median file saves at an average station"
        )
        return price

    def draw(self, rng: np.random.Generator) -> Instance:
        return self.draw_providers(1, rng)[0]

    def draw_providers(self, providers: int, rng: np.random.Generator) -> list[Instance]:
        """Instances on one network and on the same terms, each with a demand drawn for it."""
        parameters, files = self._parameters, self._demand.files
        network = self._networks.draw(rng)
        count = len(network.stations_m)
        # These come before any draw whose length depends on the regions, so that one seed gives
        # OPT and CLOSEST the same network on the same terms.
        price = draw_from(self._price, rng) * around_one(parameters.price_spread, count, rng)
        file_size = around_one(parameters.size_spread, files, rng)
        max_units = parameters.max_units
        if max_units is None:
            max_units = units_for(file_size.sum(), parameters.unit_size)

        region, regions, closest = self._divide(network, rng)
        check_size(len(regions.stations), files)
        demands = [self._demand.draw(network, region, rng) for _ in range(providers)]
        spread = around_one(parameters.weight_spread, len(regions.stations), rng)
        return [
            Instance(
                demand=demand,
                regions=replace(regions, weights=regions.weights * spread),
                file_size=file_size,
                unit_size=parameters.unit_size,
                max_units=np.full(count, max_units),
                price=price,
                savings="log" if parameters.savings == "log" else "linear",
                hit_value=parameters.hit_value,
                station_positions_m=network.stations_m,
                radius_m=network.radius_m,
                file_names=self._demand.file_names,
                closest=closest,
            )
            for demand in demands
        ]

    def _divide(
        self, network: Network, rng: np.random.Generator
    ) -> tuple[IntArray, Regions, IntArray | None]:
        """Each point's region, the regions and, if they are marked, their closest stations."""
        parameters = self._parameters
        closest_only, zones = (
            parameters.association == "closest",
            parameters.savings == "throughput",
        )
        if not (zones or parameters.mark_closest):
            region, start, stations = partition(
                network.points_m, network.stations_m, network.radius_m, closest_only
            )
            return region, Regions(start, stations, np.ones(len(stations))), None
        region, regions, closest, is_inner = fine_regions(network, zones)
        if zones:
            bands = parameters.frequencies
            band = (rng.random(len(network.stations_m)) * bands).astype(np.int64)
            weights = throughput_mbps(regions, is_inner, network.radius_m, band, bands)
            regions = replace(regions, weights=weights)
        if closest_only:
            regions = regions.only(regions.stations == closest[regions.region_of_link])
        return region, regions, closest


def around_one(spread: float, count: int, rng: np.random.Generator) -> FloatArray:
    return rng.uniform(1 - spread, 1 + spread, count)
