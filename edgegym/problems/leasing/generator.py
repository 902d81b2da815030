"""Leasing instances from a network, its demand and the operator's terms."""

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.problems.intervals import draw_from
from edgegym.problems.leasing.demand import LoggedDemand, ZipfDemand
from edgegym.problems.leasing.geometry import partition
from edgegym.problems.leasing.instance import Instance, check_size
from edgegym.problems.leasing.networks import PoissonNetworks, RealNetworks
from edgegym.problems.leasing.objective import units_for
from edgegym.problems.leasing.parameters import DEFAULT_PRICE, Parameters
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
        parameters = self._parameters
        if parameters.sites is None and parameters.requests is None:
            return DEFAULT_PRICE * parameters.unit_size
        # The default price stands in about this ratio to the paper's demand.
        users_in_reach, users = self._networks.typical()
        requests = self._demand.median_file_requests(users) * users_in_reach / users
        price = float(f"{requests * parameters.hit_value * parameters.unit_size / 2:.2g}")
        self.notes.append(
            f"price = {price:g}, chosen: half of what the median file saves at an average station"
        )
        return price

    def draw(self, rng: np.random.Generator) -> Instance:
        parameters, files = self._parameters, self._demand.files

        def around_one(spread: float, count: int) -> FloatArray:
            return rng.uniform(1 - spread, 1 + spread, count)

        network = self._networks.draw(rng)
        count = len(network.stations_m)
        # These come before any draw whose length depends on the regions, so that one seed gives
        # OPT and CLOSEST the same network on the same terms.
        price = draw_from(self._price, rng) * around_one(parameters.price_spread, count)
        file_size = around_one(parameters.size_spread, files)
        max_units = parameters.max_units
        if max_units is None:
            max_units = units_for(file_size.sum(), parameters.unit_size)

        closest_only = parameters.association == "closest"
        region, start, stations = partition(
            network.points_m, network.stations_m, network.radius_m, closest_only
        )
        check_size(len(stations), files)
        return Instance(
            demand=self._demand.draw(network, region, rng),
            regions=Regions(start, stations, around_one(parameters.weight_spread, len(stations))),
            file_size=file_size,
            unit_size=parameters.unit_size,
            max_units=np.full(count, max_units),
            price=price,
            hit_value=parameters.hit_value,
            station_positions_m=network.stations_m,
            radius_m=network.radius_m,
            file_names=self._demand.file_names,
        )
