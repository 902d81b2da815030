"""Section 6 of the cluster paper. Its greedy is `greedy-printed` throughout."""

from functools import partial

import numpy as np

from edgegym.benchmark.papers import Chart, Claim, Findings, always, how_often, lines, range_of
from edgegym.benchmark.papers.lab import Lab, Progress, gap_to_bound
from edgegym.common.arrays import FloatArray
from edgegym.plots.cluster import group_names
from edgegym.plots.panels import Panel
from edgegym.problems.api import generate
from edgegym.problems.cluster.simulation import simulate_rates

GREEDY = "greedy-printed"
SOLVERS = (GREEDY, "non-cooperative", "hit-ratio-maximal")
USER_DENSITIES = (200, 400, 600, 800, 1000)
CACHE_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
EXPONENTS = (0.4, 0.6, 0.8, 1.0, 1.2, 1.4)
FEW_EXPONENTS = (0.6, 1.0)
DENSITIES = (30, 35, 40, 45, 50, 55, 60, 70, 80, 100)  # of stations
BACKHAULS_S = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
FEW_BACKHAULS_S = (0.2, 0.5, 1.0)
SIZES = tuple(range(1, 9))
FEW_SIZES = (1, 2, 4, 7)

_NO_CACHE_SIZE = (
    "The paper does not give this figure's cache size, and leaves out the interference beyond rank "
    "3, which we repeat."
)


def run_experiments(quick: bool, report: Progress) -> Findings:
    networks = 20 if quick else 400
    lab = Lab(report, [0], [0], {"cluster": 0.2 if quick else 5.0})
    delays = partial(lab.means, "objective", "cluster")
    yield from rates_figure(_simulated_rates(networks, report))

    pairs = {"solver": SOLVERS, "cache_share": CACHE_SHARES, "cluster_size": 2}
    keys = ("hit_ratio", "spectral_efficiency", "delay_s")
    yield from trade_off_figure(*(lab.means(key, "cluster", **pairs) for key in keys))

    rivals = partial(delays, solver=(GREEDY, "non-cooperative"), backhaul_delay_s=FEW_BACKHAULS_S)
    tables = (rivals(zipf=EXPONENTS), rivals(station_density_km2=DENSITIES))
    yield from gains_figure(*(100 * (1 - greedy / alone) for greedy, alone in tables))

    both = (GREEDY, "exact")
    greedy, exact = delays(solver=both, zipf=FEW_EXPONENTS, cluster_size=SIZES)
    by_density = delays(solver=GREEDY, cluster_size=FEW_SIZES, station_density_km2=DENSITIES)
    yield from sizes_figure(greedy, exact, by_density)

    greedy, exact = delays(solver=both, cluster_size=SIZES, backhaul_delay_s=BACKHAULS_S)
    yield from best_size_figures(greedy, exact)

    yield "The paper's YouTube trace is not public; Zipf 1, which it fits to that trace, stands in."
    yield "Caches hold 10% of the library and clusters have 3 stations, where a figure is silent."
    yield (
        f"Figure 5: {networks} networks of 400 stations a point. Each holds a quarter of every "
        "file, so the four groups have equal loads, and rank 1 lies under the backhaul."
    )
    gaps = [gap_to_bound(result) for result in lab.bounded]
    yield f"`exact` is within {max(gaps):.1e} of its bound on all {len(gaps)} instances."


def _simulated_rates(networks: int, report: Progress) -> FloatArray:
    """Return Mbit/s, as (without and with fading; bound, rate and its error; groups; densities)."""
    by_density = []
    for density in USER_DENSITIES:
        report(f"simulating {density} users / km²")
        instance = generate("cluster", user_density_km2=density, cache_share=0.25)
        simulate = partial(simulate_rates, instance, {"cached": instance.segments // 4})
        both = [simulate(networks=networks, fading=fading) for fading in (False, True)]
        by_density.append([(one.bound_bps, one.rate_bps, one.rate_error_bps) for one in both])
    return np.stack(by_density, axis=-1) / 1e6


def rates_figure(rates: FloatArray) -> Findings:
    panels = []
    titles = ("Without fading, as in Lemma 1", "With Rayleigh fading")
    cause = (
        "Lemma 1 divides a group's band among the mean number of users at a station. But a "
        "station without users leaves its band idle, which weighs most where users are few."
    )
    for title, (bound, rate, error) in zip(titles, rates, strict=True):
        names = group_names(len(rate) - 1)
        curves = lines(USER_DENSITIES, "{}", names, rate)
        curves += lines(USER_DENSITIES, "{}: bound", names, bound, dashed=True)
        panels.append(Panel(title, "users / km²", "Mbit/s", curves))
        ratio = (rate / bound)[np.isfinite(rate)]
        above = (rate + 3 * error >= bound)[np.isfinite(rate)]
        claim = f"{title}: simulated rates lie close above the bound"
        ours = f"above {how_often(above)}; rate over bound {range_of(ratio, '.2f')}"
        yield Claim("5", claim, "always", ours, above.all() and ratio.max() < 1.25, cause)
    yield Chart(5, "rates of the groups", panels)


def trade_off_figure(hits: FloatArray, efficiency: FloatArray, delay: FloatArray) -> Findings:
    """Draw and judge three tables of the shape (solvers, cache shares)."""
    x_label = "cache over the library"
    by_solver = partial(lines, CACHE_SHARES, "{}", SOLVERS)
    panels = [
        Panel("Hits", x_label, "hit ratio", by_solver(hits)),
        Panel("Spectral efficiency", x_label, "bit/s/Hz", by_solver(efficiency)),
        Panel("Delay", x_label, "s", by_solver(delay)),
    ]
    yield Chart(6, "diversity against efficiency, in clusters of 2", panels)

    greedy, alone, maximal = range(len(SOLVERS))
    yield always("6", "Hit-ratio-maximal hits most", hits[maximal] >= hits.max(axis=0) - 1e-12)
    is_best = efficiency[alone] >= efficiency.max(axis=0) - 1e-12
    yield always("6", "Non-cooperative is the most efficient", is_best)
    yield always("6", "Greedy has the least delay", delay[greedy] <= delay.min(axis=0) + 1e-12)

    ahead = delay[maximal] < delay[alone]
    claim = "Hit-ratio-maximal beats non-cooperative only with small caches"
    ours = f"up to {max(np.array(CACHE_SHARES)[ahead], default=0):.0%} of the library"
    yield Claim("6c", claim, "below a threshold", ours, ahead[0] and not ahead[-1])

    saved = 1 - delay[greedy, 0] / delay[maximal, 0]
    claim = "With small caches, greedy is hit-ratio-maximal"
    ours = f"{saved:.1%} less delay at {CACHE_SHARES[0]:.0%}"
    cause = "Under Zipf 1 the top files are worth holding whole at any cache size."
    yield Claim("6", claim, "the same", ours, abs(saved) <= 1e-3, cause)


def gains_figure(by_zipf: FloatArray, by_density: FloatArray) -> Findings:
    """Draw and judge the delay that cooperation saves, with a row for each backhaul delay."""

    def panel(x_label: str, x: tuple[float, ...], gains: FloatArray) -> Panel:
        curves = lines(x, "backhaul {:g} s", FEW_BACKHAULS_S, gains)
        return Panel("Greedy against non-cooperative", x_label, "delay saved (%)", curves)

    panels = [
        panel("Zipf exponent", EXPONENTS, by_zipf),
        panel("stations / km²", DENSITIES, by_density),
    ]
    yield Chart(7, "the gain of cooperation", panels)
    cause = "With flat popularity most requests miss under either placement, so there is a peak."
    falling = np.diff(by_zipf) < 0
    yield always("7a", "The gain falls with the Zipf exponent", falling, "steps", cause)
    rising = np.diff(by_density) > 0
    yield always("7b", "The gain rises with the density of stations", rising, "steps")
    rising = np.diff(np.hstack([by_zipf, by_density]), axis=0) > 0
    yield always("7", "The gain rises with the backhaul delay", rising, "steps")


def sizes_figure(greedy: FloatArray, exact: FloatArray, by_density: FloatArray) -> Findings:
    """Draw and judge delays, as (exponents, sizes), and greedy's, as (few sizes, densities)."""
    by_size = lines(SIZES, GREEDY + ", Zipf {:g}", FEW_EXPONENTS, greedy)
    by_size += lines(SIZES, "exact, Zipf {:g}", FEW_EXPONENTS, exact, dashed=True)
    curves = lines(DENSITIES, "K = {}", FEW_SIZES, by_density)
    panels = [
        Panel("By popularity", "cluster size K", "delay (s)", by_size),
        Panel("Greedy, by density", "stations / km²", "delay (s)", curves),
    ]
    yield Chart(8, "cluster size", panels)

    best = _best_sizes(greedy)
    claim = "The best cluster size"
    yield Claim("8a", claim, "4", range_of(best, "d"), set(best) == {4}, _NO_CACHE_SIZE)
    lost = greedy / exact - 1
    worst = SIZES[lost.max(axis=0).argmax()]
    ours = f"{lost[:, :4].max():.3%} at most up to K = 4; {lost.max():.1%} at K = {worst}"
    yield Claim("8a", "Greedy's gap to the optimum", "not given", ours, True)

    delay_of = dict(zip(FEW_SIZES, by_density, strict=True))
    for rival, printed in ((4, 54), (1, 45)):
        wins = np.array(DENSITIES)[delay_of[7] < delay_of[rival] * (1 - 1e-9)]
        claim = f"K = 7 beats K = {rival} from"
        ours = f"{wins[0]} / km²" if len(wins) else f"not up to {DENSITIES[-1]} / km²"
        agrees = len(wins) > 0 and abs(wins[0] - printed) <= 5
        yield Claim("8b", claim, f"{printed} / km²", ours, agrees, _NO_CACHE_SIZE)


def best_size_figures(greedy: FloatArray, exact: FloatArray) -> Findings:
    """Draw and judge delays of the shape (sizes, backhaul delays)."""
    x_label = "backhaul delay (s)"
    best = _best_sizes(greedy.T)
    curves = lines(BACKHAULS_S, "{}", (GREEDY, "exact"), [best, _best_sizes(exact.T)])
    panel = Panel("The smallest of the best, up to 8", x_label, "K", curves)
    yield Chart(9, "the best cluster size", [panel])
    yield always("9", "The best size rises with the backhaul delay", np.diff(best) >= 0, "steps")

    least = greedy.min(axis=0)
    delay_of = dict(zip(SIZES, greedy, strict=True))
    names = ("K = 1", "K = 2", "K = 4", "best K")
    curves = lines(BACKHAULS_S, "{}", names, [delay_of[1], delay_of[2], delay_of[4], least])
    yield Chart(10, "delay with the best size", [Panel("Greedy", x_label, "delay (s)", curves)])
    for delay_s, printed in ((0.4, 0.25), (1.0, 0.45)):
        saved = (1 - least / delay_of[1])[BACKHAULS_S.index(delay_s)]
        claim = f"The best size saves, at {delay_s:g} s of backhaul"
        agrees = abs(saved - printed) < 0.03
        yield Claim("10", claim, f"{printed:.0%}", f"{saved:.1%}", agrees, _NO_CACHE_SIZE)
    is_concave = np.diff(np.diff(least) / np.diff(BACKHAULS_S)) <= 1e-9
    yield always("10", "That delay is sub-linear in the backhaul's", is_concave)


def _best_sizes(delays: FloatArray) -> list[int]:
    """Return, for each row of delays by size, the smallest size that is best."""
    return [SIZES[(row <= row.min() * (1 + 1e-9)).argmax()] for row in delays]
