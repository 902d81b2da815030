"""Cluster instances: a library, its popularity, and the radio network."""

import numpy as np

from edgegym.problems.cluster.instance import ClusterInstance
from edgegym.problems.cluster.parameters import ClusterParameters
from edgegym.problems.intervals import draw_from, draw_whole
from edgegym.problems.popularity import logged_popularity, zipf_popularity


def cluster_candidates(cluster_size: int) -> int:
    """Count a k-th of the file, rounded up or down, for each rank, and two that halve a search."""
    return 2 * cluster_size + 2


class ClusterGenerator:
    def __init__(self, parameters: ClusterParameters) -> None:
        self._parameters = parameters
        self.largest_cluster = max(parameters.cluster_size[1], parameters.max_cluster_size or 0)
        self.max_candidates = cluster_candidates(self.largest_cluster)
        self._logged, self.notes = logged_popularity(parameters, "files")
        # The worst radio of the ranges, so that no later draw is refused in the middle of a run.
        size, density = parameters.cluster_size[1], parameters.station_density_km2[0]
        worst = {"cluster_size": (size, size), "station_density_km2": (density, density)}
        self._draw(parameters.model_copy(update=worst), np.random.default_rng(0))

    def draw(self, rng: np.random.Generator) -> ClusterInstance:
        return self._draw(self._parameters, rng)

    def _draw(self, given: ClusterParameters, rng: np.random.Generator) -> ClusterInstance:
        exponent = draw_from(given.zipf, rng)
        segment_bits = draw_from(given.segment_bits, rng)
        backhaul_delay_s = draw_from(given.backhaul_delay_s, rng)
        bandwidth_hz = draw_from(given.bandwidth_hz, rng)
        station_density_km2 = draw_from(given.station_density_km2, rng)
        user_density_km2 = draw_from(given.user_density_km2, rng)
        cluster_size = draw_whole(given.cluster_size, rng)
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
            segment_bits=segment_bits,
            backhaul_delay_s=backhaul_delay_s,
            bandwidth_hz=bandwidth_hz,
            station_density_km2=station_density_km2,
            user_density_km2=user_density_km2,
            cluster_size=cluster_size,
            max_cluster_size=given.max_cluster_size,
            path_loss_exponent=given.path_loss_exponent,
            power_dbm_per_mhz=given.power_dbm_per_mhz,
            noise_dbm_per_mhz=given.noise_dbm_per_mhz,
            interference_dbm_per_mhz=np.array(given.interference_dbm_per_mhz),
        )
