"""Cluster instances: a library, its popularity, and the radio network."""

from typing import Any

import numpy as np

from edgegym.problems.cluster.instance import ClusterInstance
from edgegym.problems.cluster.parameters import ClusterParameters
from edgegym.problems.intervals import draw_from, draw_whole
from edgegym.problems.popularity import logged_popularity, zipf_popularity

_DRAWN = (
    "segment_bits",
    "backhaul_delay_s",
    "bandwidth_hz",
    "station_density_km2",
    "user_density_km2",
)


def choices_for(cluster_size: int) -> int:
    """A k-th of the file, rounded up or down, for each rank; and two that halve a search."""
    return 2 * cluster_size + 2


class ClusterGenerator:
    def __init__(self, parameters: ClusterParameters) -> None:
        self._parameters = parameters
        self.largest_cluster = max(parameters.cluster_size[1], parameters.max_cluster_size or 0)
        self.max_candidates = choices_for(self.largest_cluster)
        self._logged, self.notes = logged_popularity(parameters, "files")
        # The worst radio of the ranges, so that no later draw is refused in the middle of a run.
        size, density = parameters.cluster_size[1], parameters.station_density_km2[0]
        self._draw(np.random.default_rng(0), cluster_size=size, station_density_km2=density)

    def draw(self, rng: np.random.Generator) -> ClusterInstance:
        return self._draw(rng)

    def _draw(self, rng: np.random.Generator, **fixed: Any) -> ClusterInstance:
        given, exponent = self._parameters, draw_from(self._parameters.zipf, rng)
        drawn: dict[str, Any] = {key: draw_from(getattr(given, key), rng) for key in _DRAWN}
        drawn["cluster_size"] = draw_whole(given.cluster_size, rng)
        cache_share = draw_from(given.cache_share, rng)
        weights = zipf_popularity(given.files, exponent) if self._logged is None else self._logged
        segments = rng.integers(*given.segments, len(weights), endpoint=True)
        if given.popularity_spread:
            weights = weights * rng.lognormal(0, given.popularity_spread, len(weights))
        cache = given.cache_segments
        return ClusterInstance(
            popularity=weights / weights.sum(),
            segments=segments,
            cache_segments=round(cache_share * segments.sum()) if cache is None else cache,
            max_cluster_size=given.max_cluster_size,
            path_loss_exponent=given.path_loss_exponent,
            power_dbm_per_mhz=given.power_dbm_per_mhz,
            noise_dbm_per_mhz=given.noise_dbm_per_mhz,
            interference_dbm_per_mhz=np.array(given.interference_dbm_per_mhz),
            **(drawn | fixed),
        )
