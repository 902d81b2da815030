"""Section 6 of the cluster paper. Its greedy is `greedy-printed` throughout."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from edgegym.benchmark.reproduction import Chart, Claim, Paper, count, span
from edgegym.common.arrays import FloatArray
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.plots.cluster import group_names
from edgegym.plots.panels import Panel, curves
from edgegym.problems.api import generate
from edgegym.problems.cluster.simulation import simulate_rates

GREEDY, ALONE, MAXIMAL = "greedy-printed", "non-cooperative", "hit-ratio-maximal"
USER_DENSITIES = (200, 400, 600, 800, 1000)
CACHE_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
EXPONENTS = (0.4, 0.6, 0.8, 1.0, 1.2, 1.4)
STATION_DENSITIES = (30, 35, 40, 45, 50, 55, 60, 70, 80, 100)
BACKHAULS_S = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
SIZES = tuple(range(1, 9))
# Simulated networks for each point, and the time limit of `exact`.
QUICK, FULL = (20, 0.2), (400, 5.0)

NO_CACHE_SIZE = (
    "The paper does not give this figure's cache size, and leaves out the interference beyond rank "
    "3, which we repeat."
)
Findings = Iterator[Chart | Claim | str]


class _Lab:
    def __init__(self, quick: bool, report: Callable[[str], None]) -> None:
        (self.networks, self.limit_s), self.report = QUICK if quick else FULL, report
        self.gaps: list[float] = []

    def solve(self, solver: str, **settings: Any) -> Result:
        self.report(", ".join(f"{key} = {value:g}" for key, value in settings.items()))
        instance = generate("cluster", **settings)
        result = run_solver(oracles_of("cluster")[solver], instance, self.limit_s)
        if result.bound is not None:
            self.gaps.append(1 - result.bound / result.objective)
        return result

    def delays(self, solver: str, key: str, values: Sequence[float], **fixed: Any) -> FloatArray:
        return np.array([self.solve(solver, **{key: v}, **fixed).objective for v in values])


def _run(quick: bool, report: Callable[[str], None]) -> Findings:
    lab = _Lab(quick, report)
    for figure in (_rates, _trade_off, _gains, _sizes, _best_sizes):
        yield from figure(lab)
    yield "The paper's YouTube trace is not public; Zipf 1, which it fits to that trace, stands in."
    yield "Caches hold 10% of the library and clusters have 3 stations, where a figure is silent."
    yield (
        f"Figure 5: {lab.networks} networks of 400 stations a point. Each holds a quarter of every "
        "file, so the four groups have equal loads, and rank 1 lies under the backhaul."
    )
    yield f"`exact` is within {max(lab.gaps):.1e} of its bound on all {len(lab.gaps)} instances."


def _rates(lab: _Lab) -> Findings:
    rows = []
    for density in USER_DENSITIES:
        lab.report(f"simulating {density} users / km²")
        instance = generate("cluster", user_density_km2=density, cache_share=0.25)
        given = (instance, {"cached": instance.segments // 4})
        rows.append(
            [simulate_rates(*given, networks=lab.networks, fading=f) for f in (False, True)]
        )
    panels = []
    for fading, title in enumerate(("Without fading, as in Lemma 1", "With Rayleigh fading")):
        bound, rate, error = (
            np.array([getattr(row[fading], name) for row in rows]).T / 1e6
            for name in ("bound_bps", "rate_bps", "rate_error_bps")
        )
        names = group_names(len(rate) - 1)
        lines = curves(USER_DENSITIES, dict(zip(names, rate, strict=True)))
        lines += curves(
            USER_DENSITIES, {f"{n}: bound": b for n, b in zip(names, bound, strict=True)}, True
        )
        panels.append(Panel(title, "users / km²", "Mbit/s", lines))
        used = np.isfinite(rate)
        ratio, holds = (rate / bound)[used], (rate + 3 * error >= bound)[used]
        yield Claim(
            "5",
            f"{title}: simulated rates lie close above the bound",
            "always",
            f"above {count(holds)}; rate over bound {span(ratio, '.2f')}",
            holds.all() and ratio.max() < 1.25,
            "Lemma 1 divides a group's band among the mean number of users at a station. But a "
            "station without users leaves its band idle, which weighs most where users are few.",
        )
    yield Chart(5, "rates of the groups", panels)


def _trade_off(lab: _Lab) -> Findings:
    solvers = (GREEDY, ALONE, MAXIMAL)
    found = [
        [lab.solve(solver, cache_share=share, cluster_size=2).metrics for share in CACHE_SHARES]
        for solver in solvers
    ]
    keys = {"hit_ratio": "hit ratio", "spectral_efficiency": "bit/s/Hz", "delay_s": "s"}
    hits, tau, delay = tables = [np.array([[m[key] for m in row] for row in found]) for key in keys]
    panels = [
        Panel(
            title,
            "cache over the library",
            unit,
            curves(CACHE_SHARES, dict(zip(solvers, table, strict=True))),
        )
        for title, unit, table in zip(
            ("Hits", "Spectral efficiency", "Delay"), keys.values(), tables, strict=True
        )
    ]
    yield Chart(6, "diversity against efficiency, in clusters of 2", panels)
    for claim, holds in (
        ("Hit-ratio-maximal hits most", hits[2] >= hits.max(axis=0) - 1e-12),
        ("Non-cooperative is the most efficient", tau[1] >= tau.max(axis=0) - 1e-12),
        ("Greedy has the least delay", delay[0] <= delay.min(axis=0) + 1e-12),
    ):
        yield Claim("6", claim, "always", count(holds), holds.all())
    ahead = delay[2] < delay[1]
    yield Claim(
        "6c",
        "Hit-ratio-maximal beats non-cooperative only with small caches",
        "below a threshold",
        f"up to {max(np.array(CACHE_SHARES)[ahead], default=0):.0%} of the library",
        ahead[0] and not ahead[-1],
    )
    same = np.isclose(delay[0], delay[2], rtol=1e-3)
    yield Claim(
        "6",
        "With small caches, greedy is hit-ratio-maximal",
        "the same",
        f"{1 - delay[0, 0] / delay[2, 0]:.1%} less delay at {CACHE_SHARES[0]:.0%}",
        same[0],
        "Under Zipf 1 the top files are worth holding whole at any cache size.",
    )


def _gains(lab: _Lab) -> Findings:
    panels, tables = [], []
    for key, label, values in (
        ("zipf", "Zipf exponent", EXPONENTS),
        ("station_density_km2", "stations / km²", STATION_DENSITIES),
    ):
        gains = {}
        for delay_s in (0.2, 0.5, 1.0):
            own, alone = (
                lab.delays(s, key, values, backhaul_delay_s=delay_s) for s in (GREEDY, ALONE)
            )
            gains[f"backhaul {delay_s:g} s"] = 100 * (1 - own / alone)
        panels.append(
            Panel("Greedy against non-cooperative", label, "delay saved (%)", curves(values, gains))
        )
        tables.append(np.array(list(gains.values())))
    yield Chart(7, "the gain of cooperation", panels)
    for where, claim, holds in (
        ("7a", "The gain falls with the Zipf exponent", np.diff(tables[0]) < 0),
        ("7b", "The gain rises with the density of stations", np.diff(tables[1]) > 0),
        ("7", "The gain rises with the backhaul delay", np.diff(np.hstack(tables), axis=0) > 0),
    ):
        cause = (
            "With flat popularity most requests miss under either placement, so there is a peak."
        )
        yield Claim(where, claim, "always", count(holds, "steps"), holds.all(), cause)


def _sizes(lab: _Lab) -> Findings:
    lines = []
    for solver in (GREEDY, "exact"):
        by_zipf = {
            f"{solver}, Zipf {z:g}": lab.delays(solver, "cluster_size", SIZES, zipf=z)
            for z in (0.6, 1.0)
        }
        lines += curves(SIZES, by_zipf, solver == "exact")
    by_density = {
        size: lab.delays(GREEDY, "station_density_km2", STATION_DENSITIES, cluster_size=size)
        for size in (1, 2, 4, 7)
    }
    named = {f"K = {size}": delays for size, delays in by_density.items()}
    yield Chart(
        8,
        "cluster size",
        [
            Panel("By popularity", "cluster size K", "delay (s)", lines),
            Panel(
                "Greedy, by density",
                "stations / km²",
                "delay (s)",
                curves(STATION_DENSITIES, named),
            ),
        ],
    )
    greedy, exact = (np.array([line.y for line in half]) for half in (lines[:2], lines[2:]))
    best = [_smallest_best(row) for row in greedy]
    yield Claim(
        "8a", "The best cluster size", "4", span(best, "d"), set(best) == {4}, NO_CACHE_SIZE
    )
    lost = greedy / exact - 1
    worst = SIZES[lost.max(axis=0).argmax()]
    ours = f"{lost[:, :4].max():.3%} at most up to K = 4; {lost.max():.1%} at K = {worst}"
    yield Claim("8a", "Greedy's gap to the optimum", "not given", ours, True)
    densities = np.array(STATION_DENSITIES)
    for claim, printed, other in (
        ("K = 7 beats K = 4 from", 54, 4),
        ("K = 7 beats K = 1 from", 45, 1),
    ):
        wins = densities[by_density[7] < by_density[other] * (1 - 1e-9)]
        ours = f"{wins[0]} / km²" if len(wins) else f"not up to {densities[-1]} / km²"
        agrees = len(wins) > 0 and abs(wins[0] - printed) <= 5
        yield Claim("8b", claim, f"{printed} / km²", ours, agrees, NO_CACHE_SIZE)


def _best_sizes(lab: _Lab) -> Findings:
    greedy, exact = (
        np.array(
            [lab.delays(solver, "backhaul_delay_s", BACKHAULS_S, cluster_size=k) for k in SIZES]
        )
        for solver in (GREEDY, "exact")
    )
    best = {
        name: [_smallest_best(column) for column in table.T]
        for name, table in ((GREEDY, greedy), ("exact", exact))
    }
    x_label = "backhaul delay (s)"
    yield Chart(
        9,
        "the best cluster size",
        [Panel("The smallest of the best, up to 8", x_label, "K", curves(BACKHAULS_S, best))],
    )
    rising = np.diff(best[GREEDY]) >= 0
    yield Claim(
        "9",
        "The best size rises with the backhaul delay",
        "always",
        count(rising, "steps"),
        rising.all(),
    )
    least = greedy.min(axis=0)
    fixed = {f"K = {size}": greedy[size - 1] for size in (1, 2, 4)}
    lines = curves(BACKHAULS_S, fixed | {"best K": least})
    yield Chart(10, "delay with the best size", [Panel("Greedy", x_label, "delay (s)", lines)])
    for delay_s, printed in ((0.4, 0.25), (1.0, 0.45)):
        saved = (1 - least / greedy[0])[BACKHAULS_S.index(delay_s)]
        claim = f"The best size saves, at {delay_s:g} s of backhaul"
        yield Claim(
            "10",
            claim,
            f"{printed:.0%}",
            f"{saved:.1%}",
            abs(saved - printed) < 0.03,
            NO_CACHE_SIZE,
        )
    bends = np.diff(np.diff(least) / np.diff(BACKHAULS_S)) <= 1e-9
    yield Claim(
        "10", "That delay is sub-linear in the backhaul's", "always", count(bends), bends.all()
    )


def _smallest_best(delays: FloatArray) -> int:
    return SIZES[int((delays <= delays.min() * (1 + 1e-9)).argmax())]


PAPER = Paper(
    'Zhang, He, Suto, Yang, Zhao and Shen, "Cooperative Edge Caching in User-Centric Clustered '
    'Mobile Networks".',
    _run,
)
