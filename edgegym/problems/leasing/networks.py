"""Where stations and users are: a Poisson network as in the paper, or real sites."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.problems.intervals import draw_from
from edgegym.problems.leasing.geometry import grid
from edgegym.problems.leasing.instance import MAX_STATIONS
from edgegym.problems.leasing.parameters import PAPER_RADIUS_M, LeasingParameters
from edgegym.problems.leasing.radius import choose_radius_m

CELLS_PER_RADIUS = 20
MAX_CELLS = 10_000_000


@dataclass(frozen=True)
class RadioNetwork:
    stations_m: FloatArray  # (stations, 2)
    radius_m: float
    points_m: FloatArray  # (points, 2) where users are, from west to east
    users_per_point: float
    middle_m: float  # where the west ends and the east begins


class PoissonNetworks:
    """Stations uniform in a square window, and users uniform over it."""

    def __init__(self, parameters: LeasingParameters) -> None:
        self._parameters = parameters
        self._radius_m = parameters.radius_m or (PAPER_RADIUS_M, PAPER_RADIUS_M)
        self._mean = parameters.station_density_km2 * (parameters.window_m / 1000) ** 2
        # Spaces have a fixed shape, so the tail is cut off; under one network in a million is lost.
        self.max_stations = parameters.stations or math.ceil(self._mean + 5 * self._mean**0.5 + 4)
        self.notes: list[str] = []
        if parameters.stations is None and (self._mean < 0.01 or self.max_stations > MAX_STATIONS):
            raise InputError(
                f"station_density_km2 and window_m give {self._mean:,.3g} stations on average, "
                f"but a network has 1 to {MAX_STATIONS:,}."
            )
        if (parameters.window_m * CELLS_PER_RADIUS / self._radius_m[0]) ** 2 > MAX_CELLS:
            raise InputError(
                "radius_m is too small for an area so large: measuring it takes over "
                f"{MAX_CELLS:,} cells. Are both in metres?"
            )

    def draw(self, rng: np.random.Generator) -> RadioNetwork:
        window_m = self._parameters.window_m
        count = self._parameters.stations or 0
        while not 1 <= count <= self.max_stations:
            count = int(rng.poisson(self._mean))
        stations_m = rng.uniform(0, window_m, (count, 2))
        radius_m = draw_from(self._radius_m, rng)
        # An even number of cells, so that none straddles the middle.
        side = 2 * max(math.ceil(window_m * CELLS_PER_RADIUS / radius_m / 2), CELLS_PER_RADIUS)
        users = self._parameters.user_density_km2 * (window_m / side / 1000) ** 2
        return RadioNetwork(stations_m, radius_m, _window_grid(window_m, side), users, window_m / 2)

    def typical(self) -> tuple[float, float]:
        """Estimate the users in reach of one station, and the users in reach of any."""
        window_km2 = (self._parameters.window_m / 1000) ** 2
        share = min(1.0, math.pi * (sum(self._radius_m) / 2000) ** 2 / window_km2)
        covered = 1 - (1 - share) ** max(1.0, self._parameters.stations or self._mean)
        users = self._parameters.user_density_km2 * window_km2
        return users * share, users * covered


class RealNetworks:
    """Stations from a file. Users come from a file too, or are uniform over the covered area."""

    def __init__(self, parameters: LeasingParameters) -> None:
        from edgegym.data.positions import read_positions  # polars is slow to import

        assert parameters.sites is not None
        self._parameters = parameters
        positions = read_positions(
            parameters.sites, parameters.users, parameters.site_columns, parameters.user_columns
        )
        self._sites_m, self._users_m = positions.sites_m, positions.users_m
        self.max_stations = len(self._sites_m)
        self.notes = list(positions.notes)
        if self.max_stations > MAX_STATIONS:
            raise InputError(f"{parameters.sites}: more than {MAX_STATIONS:,} sites, the limit.")
        if self._users_m is not None:
            self._users_m = self._users_m[np.lexsort(self._users_m.T[::-1])]
        self._radius_m = parameters.radius_m or (self._choose_radius_m(),) * 2
        self._smallest = self._network(self._radius_m[0])
        if self._users_m is not None:
            covered = int(
                (KDTree(self._sites_m).query(self._users_m)[0] <= self._radius_m[0]).sum()
            )
            if not covered:
                raise InputError(
                    f"{parameters.users}: no user is within {self._radius_m[0]:g} m of a site. "
                    "Raise radius_m, or leave it to be chosen."
                )
            self.notes.append(
                f"users: {covered:,} of {len(self._users_m):,} are covered; the rest make no demand"
            )

    def draw(self, rng: np.random.Generator) -> RadioNetwork:
        radius_m = draw_from(self._radius_m, rng)
        return self._smallest if radius_m == self._smallest.radius_m else self._network(radius_m)

    def typical(self) -> tuple[float, float]:
        network = self._network(sum(self._radius_m) / 2)
        reach = KDTree(self._sites_m).query_ball_point(
            network.points_m, network.radius_m, return_length=True
        )
        users = network.users_per_point
        return users * reach.sum() / self.max_stations, users * np.count_nonzero(reach)

    def _choose_radius_m(self) -> float:
        radius_m, note = choose_radius_m(self._parameters, self._sites_m, self._users_m)
        self.notes.append(note)
        return radius_m

    def _network(self, radius_m: float) -> RadioNetwork:
        low_m, high_m = self._sites_m.min(axis=0), self._sites_m.max(axis=0)
        middle_m = float(low_m[0] + high_m[0]) / 2
        if self._users_m is not None:
            return RadioNetwork(self._sites_m, radius_m, self._users_m, 1.0, middle_m)
        step_m = radius_m / CELLS_PER_RADIUS
        corner_m = low_m - radius_m
        # Only the cells around sites, as sites may be far apart.
        side = 2 * CELLS_PER_RADIUS + 2
        block = grid(np.full(2, -side / 2), 1.0, side, side)
        homes = np.unique(np.rint((self._sites_m - corner_m) / step_m), axis=0)
        cells = np.unique((homes[:, None] + block).reshape(-1, 2) @ [1, 1j])
        points_m = corner_m + step_m * np.column_stack([cells.real, cells.imag])
        users = self._parameters.user_density_km2 * (step_m / 1000) ** 2
        return RadioNetwork(self._sites_m, radius_m, points_m, users, middle_m)


@lru_cache(maxsize=4)
def _window_grid(window_m: float, side: int) -> FloatArray:
    return grid(np.zeros(2), window_m / side, side, side)
