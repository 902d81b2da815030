"""Section IV of the hierarchy paper, on its fitted distributions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from edgegym.benchmark.reproduction import Chart, Claim, Paper, count, span
from edgegym.common.arrays import FloatArray
from edgegym.oracles.base import run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.plots.panels import Curve, Panel, curves
from edgegym.problems.api import checked_parameters, seeded
from edgegym.problems.device.objective import as_rows
from edgegym.problems.device.parameters import DeviceParameters
from edgegym.problems.device.social import cosines
from edgegym.problems.popularity import zipf_popularity
from edgegym.problems.seeds import benchmark_seeds
from edgegym.problems.station.delivery import expected_flow, metrics_of
from edgegym.problems.station.generator import StationGenerator, TwoLevels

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
METRICS = ("traffic_offload", "supported_requests", "reduced_cost", "link_utilisation")
LEVELS = ("overall", "device", "station")
STATION_SHARES = (0.001, 0.01, 0.02, 0.05, 0.1)
DEVICE_CACHES_MB = (16, 64, 256, 1024, 4096)
QUICK, FULL = {"devices": 400, "files": 8000, "communities": 10}, dict[str, int]()

STEEP = (
    "Under the fitted law a user asks for a few dozen files, and 1 GB holds nearly all of them. "
    "The trace is private, and its file sizes are not given."
)
Findings = Iterator[Chart | Claim | str]


def _run(quick: bool, report: Callable[[str], None]) -> Findings:
    network = _network(settings := QUICK if quick else FULL)
    yield from _distributions(network, settings)
    placements: dict[tuple[str, float], Any] = {}

    def measured(cache_mb: float, share: float) -> FloatArray:
        """In percent, as (levels, metrics, schemes)."""
        devices = replace(network.devices, cache_size=np.full(network.devices.devices, cache_mb))
        caches = np.full(network.stations.stations, int(share * network.stations.packets.sum()))
        sized = TwoLevels(
            devices, network.association, replace(network.stations, cache_packets=caches)
        )
        found = []
        for name, (below, above) in SCHEMES.items():
            report(f"{name}, {cache_mb:g} MB, {share:.1%}")
            if (below, cache_mb) not in placements:
                result = run_solver(oracles_of("device")[below], devices)
                placements[below, cache_mb] = result.solution.placement
            placement = placements[below, cache_mb]
            solution = run_solver(oracles_of("station")[above], sized.after(placement)).solution
            metrics = metrics_of(sized, expected_flow(sized, placement), solution)
            found.append([[metrics[level][key] or 0.0 for key in METRICS] for level in LEVELS])
        return 100 * np.array(found).transpose(1, 2, 0)

    shares = [100 * share for share in STATION_SHARES]
    by_station = np.stack([measured(1024, share) for share in STATION_SHARES], axis=-1)
    yield from _effects(7, "a station's cache (% of the library)", shares, by_station)
    by_device = np.stack([measured(size, 0.05) for size in DEVICE_CACHES_MB], axis=-1)
    yield from _effects(9, "a device's cache (MB)", DEVICE_CACHES_MB, by_device)
    for where, table, low in (("7a", by_station, 33.7), ("9a", by_device, 71.1)):
        ours = table[0, 0, 0]
        agrees = abs(ours.min() - low) < 5 and ours.max() > 99
        claim = "The proposed scheme's traffic offload"
        yield Claim(where, claim, f"{low} to 100%", f"{span(ours, '.1f')}%", agrees, STEEP)
    lead = 100 * (by_station[0, 0, 0] / by_station[0, 0, 1:5] - 1).min(axis=1)
    printed, ours = "38, 67.9, 72.4, 115%", f"{', '.join(f'{x:.1f}' for x in lead)}%"
    claim = "Its least lead in offload over FemtoR, MPC, LRU and HUEC"
    yield Claim("7a", claim, printed, ours, (lead > 30).all(), STEEP)
    used = by_station[0, 3, 0].max()
    cause = "2.1 million requests a month are under one a second, on links of 1 Gbit/s."
    yield Claim("7d", "Its highest link use", "100%", f"{used:.2g}%", used > 90, cause)
    falling = np.diff(by_device[2, 0, 0]) <= 0
    claim = "Larger device caches leave the stations less to offload"
    yield Claim("10a", claim, "always", count(falling, "steps"), falling.all())
    devices = network.devices
    yield f"One network of {devices.devices:,} devices and {devices.files:,} files, by formula."
    yield "`ascent` stands in for EPM, which cannot hold this size. The axes are ours."
    yield "File sizes, costs and encounters are not given: see the preset `station-full`."


def _effects(number: int, x_label: str, x: Sequence[float], table: FloatArray) -> Findings:
    def panel(level: int, metric: int) -> Panel:
        title = f"{METRICS[metric].replace('_', ' ').capitalize()}, {LEVELS[level]}"
        return Panel(
            title,
            x_label,
            "%",
            curves(x, dict(zip(SCHEMES, table[level, metric], strict=True))),
            True,
        )

    yield Chart(number, "the whole system", [panel(0, metric) for metric in range(4)])
    yield Chart(number + 1, "the two levels", [panel(level, m) for m in (0, 1) for level in (1, 2)])
    causes = (
        "Algorithm 2 holds no second copy until every file has one, and a baseline may.",
        "Requests count alike, so caching small files or each user's own supports more.",
    )
    for metric, letter in enumerate("abc"):
        best = table[0, metric, 0] >= table[0, metric, 1:5].max(axis=0) - 1e-9
        claim = (
            f"The proposed scheme leads the four baselines in {METRICS[metric].replace('_', ' ')}"
        )
        yield Claim(
            f"{number}{letter}", claim, "always", count(best), best.all(), causes[metric == 1]
        )


def _network(settings: dict[str, Any]) -> TwoLevels:
    parameters: Any = checked_parameters("station-full", settings)
    return StationGenerator(parameters).draw_network(seeded(benchmark_seeds(1)[0]))


def _distributions(network: TwoLevels, settings: dict[str, Any]) -> Findings:
    devices, duration_s = network.devices, DeviceParameters().duration_s
    ranks = np.unique(np.geomspace(1, devices.files, 60).astype(np.int64))
    shares = np.sort(devices.file_rate)[::-1] / devices.file_rate.sum()
    laws = {"drawn": shares, "MZipf (1.5, 2.28)": zipf_popularity(devices.files, 2.28, 1.5)}
    popularity = curves(
        ranks.tolist(), {name: np.log10(law[ranks - 1]) for name, law in laws.items()}
    )
    yield Chart(
        5,
        "the generated trace",
        [
            _spread("Requests of a user", "requests", devices.rate.sum(axis=1) * duration_s),
            Panel("Popularity", "rank", "log10 of the share", popularity, True),
            _spread("File size", "MB", devices.file_size),
        ],
    )
    pairs, chance = devices.sharing[:, :2].astype(np.int64), devices.sharing[:, 2]
    alike = cosines(np.ascontiguousarray(pairs), as_rows(devices.rate), devices.files)
    # Equation 7, from the same draws with only the relationship factor, and with that at 1.
    only, met = (
        _network(
            settings | {"preference_weight": 0, "encounter_share": 1e-3} | factors
        ).devices.sharing[:, 2]
        for factors in ({}, {"relation_factors": [1, 1, 1]})
    )
    yield Chart(
        6,
        "relations among those who meet",
        [
            _spread("Content factor", "cosine", alike, False),
            _spread("Relationship factor", "factor", only / met, False),
            _spread("Sharing", "chance", chance),
            _spread("Association with a station", "chance", network.association.ravel(), False),
        ],
    )


def _spread(title: str, unit: str, values: FloatArray, log_x: bool = True) -> Panel:
    levels = np.linspace(0.005, 0.995, 100)
    curve = Curve("drawn", np.quantile(values, levels).tolist(), levels.tolist(), 0)
    return Panel(title, unit, "share at or below", [curve], log_x)


PAPER = Paper(
    'Li, Wang, Wan, Han and Leung, "Hierarchical Edge Caching in Device-to-Device Aided Mobile '
    'Networks".',
    _run,
)
