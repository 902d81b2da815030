"""Small cluster instances, and the paper's formulas written out in loops."""

import itertools
import math

from hypothesis import strategies as st


def cluster(**changes):
    return {
        "format": 1,
        "problem": "cluster",
        "popularity": [0.5, 0.3, 0.2],
        "segments": [4, 4, 4],
        "segment_bits": 250_000,
        "cache_segments": 5,
        "cluster_size": 2,
        "bandwidth_hz": 1e7,
        "backhaul_delay_s": 0.2,
        "station_density_km2": 50,
        "user_density_km2": 500,
        "path_loss_exponent": 4,
        "power_dbm_per_mhz": 30,
        "noise_dbm_per_mhz": -105,
        "interference_dbm_per_mhz": [-75, -70, -68],
        **changes,
    }


@st.composite
def small_clusters(draw):
    """Condition 25 fails in about half, and a far rank can have the least interference."""
    segments = draw(st.lists(st.integers(1, 7), min_size=1, max_size=4))
    weights = [draw(st.integers(0, 9)) + (f == 0) for f in range(len(segments))]
    return cluster(
        popularity=[weight / sum(weights) for weight in weights],
        segments=segments,
        cache_segments=draw(st.integers(0, sum(segments) + 1)),
        cluster_size=draw(st.integers(1, 7)),
        backhaul_delay_s=draw(st.sampled_from([0, 0.02, 0.1, 0.3, 2])),
        interference_dbm_per_mhz=draw(st.sampled_from([[-75, -70, -68], [-68, -90, -70]])),
    )


def tau(data, rank):
    levels, density = data["interference_dbm_per_mhz"], data["station_density_km2"]
    disturbance = 10 ** (data["noise_dbm_per_mhz"] / 10) + 10 ** (levels[:rank][-1] / 10)
    half = data["path_loss_exponent"] / 2
    snr = 10 ** (data["power_dbm_per_mhz"] / 10) * (math.pi * density / 1e6) ** half / disturbance
    offset = half / math.log(2) * (0.5772156649015329 - sum(1 / m for m in range(1, rank)))
    return density / data["user_density_km2"] * (math.log2(snr) + offset)


def delay(data, cached, size=None):
    """Equation 23."""
    taus = [tau(data, rank) for rank in range(1, (size or data["cluster_size"]) + 1)]
    root = miss = bits = 0.0
    for chance, segments, own in zip(data["popularity"], data["segments"], cached, strict=True):
        left = segments
        for efficiency in taus:
            root += chance * min(own, left) / segments / math.sqrt(efficiency)
            left -= min(own, left)
        miss += chance * left / segments
        bits += chance * segments * data["segment_bits"]
    root += miss / math.sqrt(taus[0])
    return root**2 * bits / data["bandwidth_hz"] + data["backhaul_delay_s"] * miss


def placements(data):
    amounts = itertools.product(*(range(segments + 1) for segments in data["segments"]))
    return [cached for cached in amounts if sum(cached) <= data["cache_segments"]]


def least_delay(data, size=None):
    return min(delay(data, cached, size) for cached in placements(data))
