"""Section VI of the multicast paper."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from edgegym.benchmark.reproduction import Chart, Claim, Paper, count, span
from edgegym.common.arrays import FloatArray
from edgegym.oracles.base import run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.oracles.multicast.symmetric import SymmetricOptimum, symmetric_optimum
from edgegym.plots.panels import Curve, Panel
from edgegym.problems.api import generate
from edgegym.problems.seeds import benchmark_seeds

SOLVERS = ("mec", "greedy-caching", "greedy-computing", "inputs-first", "cccp-admm", "exact")
CACHE_SHARES = (0.05, 0.1, 0.175, 0.3, 0.4)
CPU_GHZ = (8, 10, 12, 20, 50, 110, 150, 200)
DEVICES = (2, 3, 4, 5, 6)
ENERGY_SHARES = (0.1, 0.3, 0.6)
ENERGIES_J = (10, 50, 200)
# Instances for each point, and the time limit of `exact`.
QUICK, FULL = (1, 3.0), (5, 10.0)

TOO_EASY = (
    "At the printed parameters energy never binds and an input is a third of its output, so "
    "route 3 alone saves 65%, more than the printed total. The printed results need others."
)


def _run(quick: bool, report: Callable[[str], None]) -> Iterator[Chart | Claim | str]:
    instances, limit_s = QUICK if quick else FULL
    gaps: list[float] = []

    def bandwidths(key: str, values: Sequence[float], **fixed: Any) -> FloatArray:
        """In MHz, as (solvers, values, instances)."""
        found = np.zeros((len(SOLVERS), len(values), instances))
        for point, value in enumerate(values):
            report(f"{key} = {value:g}")
            for n, seed in enumerate(benchmark_seeds(instances)):
                instance = generate("multicast", seed, **{key: value}, **fixed)
                for row, name in enumerate(SOLVERS):
                    limit = limit_s if name == "exact" else None
                    result = run_solver(oracles_of("multicast")[name], instance, limit, seed)
                    found[row, point, n] = result.objective / 1e6
                assert result.bound is not None
                gaps.append(0.0 if result.optimal else 1 - result.bound / result.objective)
        return found

    by_cache = bandwidths("cache_share", CACHE_SHARES)
    yield _comparison(2, "cache size", "cache over all inputs", CACHE_SHARES, by_cache)
    yield from _savings(by_cache[:, CACHE_SHARES.index(0.175)])
    by_cpu = bandwidths("cpu_hz", [1e9 * ghz for ghz in CPU_GHZ], cache_share=0.3)
    yield _comparison(3, "processor speed", "GHz", CPU_GHZ, by_cpu, log_x=True)
    by_devices = bandwidths("devices", DEVICES, cache_share=0.3)
    yield _comparison(4, "number of devices", "devices", DEVICES, by_devices)
    everything = np.hstack([by_cache, by_cpu, by_devices])
    means, lost = everything.mean(axis=2), everything[4] / everything[5] - 1
    ahead = means[4] < means[:3].min(axis=0)
    yield Claim(
        "2-4",
        "CCCP-ADMM needs less than all three baselines",
        "always",
        count(ahead),
        ahead.all(),
        "With a slow processor route 3 does not pay, and the greedy rule is then close to optimal.",
    )
    yield Claim(
        "2-4",
        "CCCP-ADMM's gap to the optimum",
        "not given",
        f"{lost.mean():.2%} on average, {lost.max():.2%} at most",
        True,
    )
    yield from _symmetric()
    yield (
        f"Figures 2 to 4: each point is a mean over {instances} draws of the input sizes. `exact` "
        f"proves {gaps.count(0)} of {len(gaps)} optima in {limit_s:g} s, and is within "
        f"{max(gaps):.3%} of its bound on all. The paper does not print the ranges of its axes."
    )
    yield "Figures 5 to 7 are the closed forms in whole tasks; the energy levels are ours."


def _comparison(
    number: int, title: str, x_label: str, x: Sequence[float], mhz: FloatArray, log_x: bool = False
) -> Chart:
    means = mhz.mean(axis=2)
    gaps = 100 * (means / means[-1] - 1)
    curves = [
        Curve(name, x, means[n].tolist(), n, name == "exact") for n, name in enumerate(SOLVERS)
    ]
    close = [Curve(SOLVERS[n], x, gaps[n].tolist(), n) for n in (3, 4)]
    panels = [
        Panel("Mean bandwidth", x_label, "MHz", curves, log_x),
        Panel("The two that are closest", x_label, "above exact (%)", close, log_x),
    ]
    return Chart(number, title, panels)


def _savings(mhz: FloatArray) -> Iterator[Claim]:
    means = mhz.mean(axis=1)
    for row, printed in enumerate((0.572, 0.423, 0.25)):
        saved = 1 - means[4] / means[row]
        ours, cause = f"{saved:.1%}", TOO_EASY
        if row == 2:
            ours += f"; {1 - means[4] / means[3]:.1%} over `inputs-first`"
            cause = (
                "As printed, this baseline uses route 3 only if its cache is full to the bit, so "
                "never. If it always may (`inputs-first`), it is all but optimal."
            )
        claim = f"CCCP-ADMM's saving over `{SOLVERS[row]}` at a cache of 17.5%"
        yield Claim("2", claim, f"{printed:.1%}", ours, abs(saved - printed) < 0.03, cause)


def _closed_form(beta_c: float = 0.3, **settings: Any) -> SymmetricOptimum:
    # The paper's cache is a share of the outputs, which are twice the inputs.
    return symmetric_optimum(generate("multicast-symmetric", cache_share=2 * beta_c, **settings))


def _symmetric() -> Iterator[Chart | Claim]:
    caches, ghz, devices = np.linspace(0, 1, 26), np.geomspace(8, 200, 40), np.arange(1, 101, 3)
    by_cache = np.array(
        [[_closed_form(c, energy_share=e).over_mec for c in caches] for e in ENERGY_SHARES]
    )
    by_cpu = np.array(
        [[_closed_form(cpu_hz=1e9 * f, energy_j=e).over_mec for f in ghz] for e in ENERGIES_J]
    )
    by_devices = np.array([_closed_form(devices=int(k)).over_unicast for k in devices])

    def panel(x_label: str, x: Any, names: list[str], rows: FloatArray, over: str) -> list[Panel]:
        curves = [
            Curve(name, x.tolist(), row.tolist(), n)
            for n, (name, row) in enumerate(zip(names, rows, strict=True))
        ]
        return [
            Panel("Symmetric optimum", x_label, f"bandwidth over {over}", curves, x_label == "GHz")
        ]

    names = [f"energy for {share:.0%} of the tasks" for share in ENERGY_SHARES]
    yield Chart(
        5, "cache size", panel("cache over all outputs", caches, names, by_cache, "MEC computing")
    )
    yield Chart(
        6,
        "processor speed",
        panel("GHz", ghz, [f"{e} J" for e in ENERGIES_J], by_cpu, "MEC computing"),
    )
    yield Chart(
        7, "multicast gain", panel("devices", devices, ["50 tasks"], by_devices[None], "unicast")
    )

    falling = (np.diff(by_cache) <= 0).all(axis=1)
    yield Claim(
        "5",
        "The gain rises with the cache",
        "always",
        count(falling, "energy levels"),
        falling.all(),
    )
    lowest = np.min([1 - caches - share / 2 for share in ENERGY_SHARES])
    yield Claim(
        "5",
        "The least of equation 44, for caches up to all outputs",
        f"{lowest:.2f}",
        span(by_cache.min(), ".2f"),
        lowest >= 0,
        "Lemma 3 and Theorem 1 leave out that there are only F tasks to route.",
    )
    dips, rises = by_cpu.min(axis=1) < by_cpu[:, 0], by_cpu[:, -1] > by_cpu.min(axis=1)
    yield Claim(
        "6",
        "Speed only hurts with little energy; with much, it first helps",
        "both",
        "; ".join(
            f"best at {ghz[row.argmin()]:.0f} GHz with {e} J"
            for row, e in zip(by_cpu, ENERGIES_J, strict=True)
        ),
        not dips[0] and dips[-1] and rises.all(),
    )
    growing = np.diff(by_devices) < 0
    yield Claim(
        "7", "The multicast gain grows with the devices", "always", count(growing), growing.all()
    )


PAPER = Paper(
    'Sun, Chen, Tao and Liu, "Bandwidth Gain from Mobile Edge Computing and Caching in Wireless '
    'Multicast Systems".',
    _run,
)
