"""Section VI of the multicast paper."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from edgegym.benchmark.papers import Chart, Claim, Findings, always, lines, listed
from edgegym.benchmark.papers.lab import Lab, Progress, gap_to_bound
from edgegym.common.arrays import FloatArray
from edgegym.oracles.multicast.symmetric import SymmetricOptimum, symmetric_optimum
from edgegym.plots.panels import Panel
from edgegym.problems.api import generate
from edgegym.problems.seeds import benchmark_seeds

# The paper's three baselines, each with the share of its bandwidth that CCCP-ADMM is said to save.
PRINTED_SAVINGS = {"mec": 0.572, "greedy-caching": 0.423, "greedy-computing": 0.25}
SOLVERS = (*PRINTED_SAVINGS, "inputs-first", "cccp-admm", "exact")
CACHE_SHARES = (0.05, 0.1, 0.175, 0.3, 0.4)
CPU_GHZ = (8, 10, 12, 20, 50, 110, 150, 200)
DEVICES = (2, 3, 4, 5, 6)
# The axes of the closed forms.
ENERGY_SHARES = (0.1, 0.3, 0.6)
ENERGIES_J = (10, 50, 200)
OUTPUT_SHARES = np.linspace(0, 1, 26)
FINE_GHZ = np.geomspace(8, 200, 40)
MANY_DEVICES = range(1, 101, 3)


def run_experiments(quick: bool, report: Progress) -> Findings:
    seeds = benchmark_seeds(1 if quick else 5)
    limit_s = 3.0 if quick else 10.0
    lab = Lab(report, seeds, seeds, {"multicast": limit_s})
    bandwidths = partial(lab.table, "objective", "multicast", solver=SOLVERS)

    by_cache = bandwidths(cache_share=CACHE_SHARES)
    yield _comparison(2, "cache size", "cache over all inputs", CACHE_SHARES, by_cache)
    yield from savings_claims(by_cache[:, CACHE_SHARES.index(0.175)].mean(axis=1))
    by_cpu = bandwidths(cpu_hz=tuple(1e9 * ghz for ghz in CPU_GHZ), cache_share=0.3)
    yield _comparison(3, "processor speed", "GHz", CPU_GHZ, by_cpu, log_x=True)
    by_devices = bandwidths(devices=DEVICES, cache_share=0.3)
    yield _comparison(4, "number of devices", "devices", DEVICES, by_devices)
    yield from ranking_claims(np.hstack([by_cache, by_cpu, by_devices]))

    yield from symmetric_figures(*closed_forms())
    gaps = [0.0 if result.optimal else gap_to_bound(result) for result in lab.bounded]
    yield (
        f"Figures 2 to 4: each point is a mean over {len(seeds)} draws of the input sizes. `exact` "
        f"proves {gaps.count(0)} of {len(gaps)} optima in {limit_s:g} s, and is within "
        f"{max(gaps):.3%} of its bound on all. The paper does not print the ranges of its axes."
    )
    yield "Figures 5 to 7 are the closed forms in whole tasks; the energy levels are ours."


def _comparison(
    number: int, title: str, x_label: str, x: Sequence[float], hz: FloatArray, log_x: bool = False
) -> Chart:
    mhz = hz.mean(axis=2) / 1e6
    *curves, exact = lines(x, "{}", SOLVERS, mhz)
    gaps = lines(x, "{}", SOLVERS, 100 * (mhz / exact.y - 1))
    closest = [curve for curve in gaps if curve.label in ("inputs-first", "cccp-admm")]
    panels = [
        Panel("Mean bandwidth", x_label, "MHz", [*curves, replace(exact, dashed=True)], log_x),
        Panel("The two that are closest", x_label, "above exact (%)", closest, log_x),
    ]
    return Chart(number, title, panels)


def savings_claims(bandwidths: FloatArray) -> Findings:
    """Judge the solvers' mean bandwidths at a cache of 17.5%."""
    saved = dict(zip(SOLVERS, 1 - bandwidths[SOLVERS.index("cccp-admm")] / bandwidths, strict=True))
    for solver, printed in PRINTED_SAVINGS.items():
        ours = f"{saved[solver]:.1%}"
        cause = (
            "At the printed parameters energy never binds and an input is a third of its output, "
            "so route 3 alone saves 65%, more than the printed total. The printed results need "
            "others."
        )
        if solver == "greedy-computing":
            ours += f"; {saved['inputs-first']:.1%} over `inputs-first`"
            cause = (
                "As printed, this baseline uses route 3 only if its cache is full to the bit, so "
                "never. If it always may (`inputs-first`), it is all but optimal."
            )
        claim = f"CCCP-ADMM's saving over `{solver}` at a cache of 17.5%"
        yield Claim("2", claim, f"{printed:.1%}", ours, abs(saved[solver] - printed) < 0.03, cause)


def ranking_claims(bandwidths: FloatArray) -> Findings:
    """Judge bandwidths of the shape (solvers, points, instances)."""
    *baselines, _, cccp, exact = bandwidths
    ahead = cccp.mean(axis=1) < np.mean(baselines, axis=2).min(axis=0)
    cause = (
        "With a slow processor route 3 does not pay, and the greedy rule is then close to optimal."
    )
    yield always("2-4", "CCCP-ADMM needs less than all three baselines", ahead, cause=cause)
    lost = cccp / exact - 1
    ours = f"{lost.mean():.2%} on average, {lost.max():.2%} at most"
    yield Claim("2-4", "CCCP-ADMM's gap to the optimum", "not given", ours, True)


def closed_forms() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the curves of Figures 5, 6 and 7. The first two have a row for each energy level."""

    def optimum(output_share: float = 0.3, **settings: float) -> SymmetricOptimum:
        # The paper's cache is a share of the outputs, which are twice the inputs.
        instance = generate("multicast-symmetric", 0, cache_share=2 * output_share, **settings)
        return symmetric_optimum(instance)

    by_cache = [[optimum(c, energy_share=e).over_mec for c in OUTPUT_SHARES] for e in ENERGY_SHARES]
    by_cpu = [[optimum(cpu_hz=1e9 * f, energy_j=e).over_mec for f in FINE_GHZ] for e in ENERGIES_J]
    by_devices = [optimum(devices=devices).over_unicast for devices in MANY_DEVICES]
    return np.array(by_cache), np.array(by_cpu), np.array(by_devices)


def symmetric_figures(by_cache: FloatArray, by_cpu: FloatArray, by_devices: FloatArray) -> Findings:
    panel = partial(Panel, "Symmetric optimum")
    over_mec = "bandwidth over MEC computing"
    curves = lines(OUTPUT_SHARES, "energy for {:.0%} of the tasks", ENERGY_SHARES, by_cache)
    yield Chart(5, "cache size", [panel("cache over all outputs", over_mec, curves)])
    curves = lines(FINE_GHZ, "{} J", ENERGIES_J, by_cpu)
    yield Chart(6, "processor speed", [panel("GHz", over_mec, curves, log_x=True)])
    curves = lines(MANY_DEVICES, "{} tasks", [50], [by_devices])
    yield Chart(7, "multicast gain", [panel("devices", "bandwidth over unicast", curves)])

    falling = np.all(np.diff(by_cache) <= 0, axis=1)
    yield always("5", "The gain rises with the cache", falling, "energy levels")
    lowest = 1 - OUTPUT_SHARES.max() - max(ENERGY_SHARES) / 2
    claim = "The least of equation 44, for caches up to all outputs"
    cause = "Lemma 3 and Theorem 1 leave out that there are only F tasks to route."
    agrees = abs(by_cache.min() - lowest) < 0.03
    yield Claim("5", claim, f"{lowest:.2f}", f"{by_cache.min():.2f}", agrees, cause)

    slowest, *_, fastest = by_cpu.T
    first_helps = by_cpu.min(axis=1) < slowest
    agrees = not first_helps[0] and first_helps[-1] and (fastest > by_cpu.min(axis=1)).all()
    best_ghz = FINE_GHZ[by_cpu.argmin(axis=1)]
    ours = listed("best at {:.0f} GHz with {} J", best_ghz, ENERGIES_J, separator="; ")
    claim = "Speed only hurts with little energy; with much, it first helps"
    yield Claim("6", claim, "both", ours, agrees)
    yield always("7", "The multicast gain grows with the devices", np.diff(by_devices) < 0)
