"""Section IV of the hierarchy paper, on its fitted distributions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from edgegym.benchmark.papers import Chart, Claim, Findings, always, lines, listed, range_of
from edgegym.benchmark.papers.lab import Progress
from edgegym.common.arrays import FloatArray
from edgegym.oracles.base import run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.plots.panels import Curve, Panel
from edgegym.problems.api import checked_parameters, seeded
from edgegym.problems.device.objective import as_rows
from edgegym.problems.device.parameters import DeviceParameters
from edgegym.problems.device.social import cosines
from edgegym.problems.popularity import zipf_popularity
from edgegym.problems.seeds import benchmark_seeds
from edgegym.problems.station.delivery import expected_flow, metrics_of
from edgegym.problems.station.generator import StationGenerator, TwoLevels
from edgegym.problems.station.parameters import StationParameters

# The solver of the devices, and that of the stations.
SCHEMES = {
    "proposed": ("ascent", "cooperative"),
    "FemtoR": ("femtor", "femtor"),
    "MPC": ("mpc", "mpc"),
    "LRU": ("lru", "lru"),
    "HUEC": ("huec", "huec"),
    "proposed, as printed": ("ascent", "cooperative-printed"),
    "ascent and greedy": ("ascent", "greedy"),
}
BASELINES = ("FemtoR", "MPC", "LRU", "HUEC")
METRICS = ("traffic_offload", "supported_requests", "reduced_cost", "link_utilisation")
LEVELS = ("overall", "device", "station")
STATION_SHARES = (0.001, 0.01, 0.02, 0.05, 0.1)
DEVICE_CACHES_MB = (16, 64, 256, 1024, 4096)
QUICK = {"devices": 400, "files": 8000, "communities": 10}

# By scheme, level and metric: a percentage for each cache size.
Effects = dict[tuple[str, str, str], FloatArray]

_STEEP = (
    "Under the fitted law a user asks for a few dozen files, and 1 GB holds nearly all of them. "
    "The trace is private, and its file sizes are not given."
)
_ONE_COPY = "Algorithm 2 holds no second copy until every file has one, and a baseline may."
_ALIKE = "Requests count alike, so caching small files or each user's own supports more."


def run_experiments(quick: bool, report: Progress) -> Findings:
    settings = QUICK if quick else {}
    network = _network(settings)
    yield from _trace_figures(network, settings)
    placements: dict[tuple[str, float], sparse.csr_array] = {}

    def measure(points: Sequence[tuple[float, float]]) -> Effects:
        found: dict[tuple[str, str, str], list[float]] = {}
        for (cache_mb, share), (scheme, (below, above)) in product(points, SCHEMES.items()):
            report(f"{scheme}, {cache_mb:g} MB, {share:.1%}")
            sized = _with_caches(network, cache_mb, share)
            if (below, cache_mb) not in placements:
                result = run_solver(oracles_of("device")[below], sized.devices)
                placements[below, cache_mb] = result.solution.placement
            placement = placements[below, cache_mb]
            solution = run_solver(oracles_of("station")[above], sized.after(placement)).solution
            metrics = metrics_of(sized, expected_flow(sized, placement), solution)
            for level, metric in product(LEVELS, METRICS):
                found.setdefault((scheme, level, metric), []).append(metrics[level][metric] or 0.0)
        return {key: 100 * np.array(shares) for key, shares in found.items()}

    by_station = measure([(1024, share) for share in STATION_SHARES])
    percent = [100 * share for share in STATION_SHARES]
    yield from effect_figures(7, "a station's cache (% of the library)", percent, by_station)
    by_device = measure([(cache_mb, 0.05) for cache_mb in DEVICE_CACHES_MB])
    yield from effect_figures(9, "a device's cache (MB)", DEVICE_CACHES_MB, by_device)
    yield from offload_claims(by_station, by_device)
    devices = network.devices
    yield f"One network of {devices.devices:,} devices and {devices.files:,} files, by formula."
    yield "`ascent` stands in for EPM, which cannot hold this size. The axes are ours."
    yield "File sizes, costs and encounters are not given: see the preset `station-full`."


def _network(settings: Mapping[str, object]) -> TwoLevels:
    parameters = checked_parameters("station-full", settings)
    assert isinstance(parameters, StationParameters)
    return StationGenerator(parameters).draw_network(seeded(benchmark_seeds(1)[0]))


def _with_caches(network: TwoLevels, device_mb: float, station_share: float) -> TwoLevels:
    devices = replace(network.devices, cache_size=np.full(network.devices.devices, device_mb))
    packets = int(station_share * network.stations.packets.sum())
    stations = replace(network.stations, cache_packets=np.full(network.stations.stations, packets))
    return TwoLevels(devices, network.association, stations)


def effect_figures(number: int, x_label: str, x: Sequence[float], effects: Effects) -> Findings:
    """Draw this figure, of the whole system, and the next, of its levels. Judge the first."""

    def panel(metric: str, level: str) -> Panel:
        curves = lines(x, "{}", SCHEMES, [effects[scheme, level, metric] for scheme in SCHEMES])
        title = f"{metric.replace('_', ' ').capitalize()}, {level}"
        return Panel(title, x_label, "%", curves, log_x=True)

    yield Chart(number, "the whole system", [panel(metric, "overall") for metric in METRICS])
    shown = product(("traffic_offload", "supported_requests"), ("device", "station"))
    yield Chart(number + 1, "the two levels", [panel(metric, level) for metric, level in shown])
    for letter, metric, cause in zip("abc", METRICS, (_ONE_COPY, _ALIKE, _ONE_COPY), strict=False):
        best_rival = np.max([effects[scheme, "overall", metric] for scheme in BASELINES], axis=0)
        leads = effects["proposed", "overall", metric] >= best_rival - 1e-9
        claim = f"The proposed scheme leads the four baselines in {metric.replace('_', ' ')}"
        yield always(f"{number}{letter}", claim, leads, cause=cause)


def offload_claims(by_station: Effects, by_device: Effects) -> Findings:
    for where, effects, least in (("7a", by_station, 33.7), ("9a", by_device, 71.1)):
        offload = effects["proposed", "overall", "traffic_offload"]
        agrees = abs(offload.min() - least) < 5 and offload.max() > 99
        claim = "The proposed scheme's traffic offload"
        ours = range_of(offload, ".1f") + "%"
        yield Claim(where, claim, f"{least} to 100%", ours, agrees, _STEEP)

    own, *rivals = (by_station[s, "overall", "traffic_offload"] for s in ("proposed", *BASELINES))
    lead = 100 * (own / np.array(rivals) - 1).min(axis=1)
    claim = "Its least lead in offload over FemtoR, MPC, LRU and HUEC"
    ours = listed("{:.1f}", lead) + "%"
    yield Claim("7a", claim, "38, 67.9, 72.4, 115%", ours, (lead > 30).all(), _STEEP)

    used = by_station["proposed", "overall", "link_utilisation"].max()
    cause = "2.1 million requests a month are under one a second, on links of 1 Gbit/s."
    yield Claim("7d", "Its highest link use", "100%", f"{used:.2g}%", used > 90, cause)
    falling = np.diff(by_device["proposed", "station", "traffic_offload"]) <= 0
    yield always("10a", "Larger device caches leave the stations less to offload", falling, "steps")


def _trace_figures(network: TwoLevels, settings: Mapping[str, object]) -> Findings:
    devices = network.devices
    requests = devices.rate.sum(axis=1) * DeviceParameters().duration_s
    ranks = np.unique(np.geomspace(1, devices.files, 60).astype(np.int64))
    drawn = np.sort(devices.file_rate)[::-1] / devices.file_rate.sum()
    laws = np.log10([drawn[ranks - 1], zipf_popularity(devices.files, 2.28, 1.5)[ranks - 1]])
    popularity = lines(ranks, "{}", ("drawn", "MZipf (1.5, 2.28)"), laws)
    panels = [
        _distribution("Requests of a user", "requests", requests, log_x=True),
        Panel("Popularity", "rank", "log10 of the share", popularity, log_x=True),
        _distribution("File size", "MB", devices.file_size, log_x=True),
    ]
    yield Chart(5, "the generated trace", panels)

    givers, takers, sharing = devices.sharing.T
    pairs = np.column_stack([givers, takers]).astype(np.int64)
    # Equation 7, from the same draws with only the relationship factor, and with that at 1.
    plain = {**settings, "preference_weight": 0, "encounter_share": 1e-3}
    *_, related = _network(plain).devices.sharing.T
    *_, met = _network(plain | {"relation_factors": [1, 1, 1]}).devices.sharing.T
    alike = cosines(pairs, as_rows(devices.rate), devices.files)
    panels = [
        _distribution("Content factor", "cosine", alike),
        _distribution("Relationship factor", "factor", related / met),
        _distribution("Sharing", "probability", sharing, log_x=True),
        _distribution("Association with a station", "probability", network.association.ravel()),
    ]
    yield Chart(6, "relations among those who meet", panels)


def _distribution(title: str, unit: str, values: FloatArray, log_x: bool = False) -> Panel:
    levels = np.linspace(0.005, 0.995, 100)
    curve = Curve("drawn", np.quantile(values, levels).tolist(), levels.tolist(), 0)
    return Panel(title, unit, "share at or below", [curve], log_x)
