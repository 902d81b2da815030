"""Figures 5 to 7: linear and log savings. Where a table has both associations, OPT comes first."""

from collections.abc import Sequence

import numpy as np

from edgegym.benchmark.papers import Chart, Claim, Findings, always, lines, listed, range_of
from edgegym.benchmark.papers.lab import Lab
from edgegym.common.arrays import FloatArray
from edgegym.plots.panels import Curve, Panel, Stacks
from edgegym.problems.leasing.instance import LeasingInstance

ASSOCIATIONS = ("opt", "closest")
RADII_M = (400, 600, 800, 1000, 1200)
PRICES = (0.01, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0, 1.5, 2.0)
FEW_PRICES = (0.01, 0.1, 0.3, 0.5, 1.0, 2.0)
ZIPFS = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
LOG_RADII_M = (400, 700, 1000)
LOG_PRICES = (0.01, 0.02, 0.05, 0.1, 0.2)
PRICE = "price of a unit"


def run_linear(lab: Lab) -> Findings:
    grid = {"radius_m": RADII_M, "price": PRICES}
    hits, closest_hits = lab.means("hit_ratio", "leasing", association=ASSOCIATIONS, **grid)
    yield from hits_figure(hits, closest_hits, _units(lab, "leasing", FEW_PRICES))
    income = lab.means("rent", "leasing", association="opt", **grid)
    by_zipf = lab.means("hit_ratio", "leasing", price=FEW_PRICES, zipf=ZIPFS)
    yield from income_figure(hits, income, by_zipf)


def run_log(lab: Lab) -> Findings:
    grid = {"association": ASSOCIATIONS, "radius_m": LOG_RADII_M, "price": LOG_PRICES}
    hits = lab.means("hit_ratio", "leasing-log", **grid)
    loads = np.array([[_extreme_loads(lab, q, a) for q in LOG_PRICES] for a in ASSOCIATIONS])
    yield from log_figure(hits, _units(lab, "leasing-log", LOG_PRICES), loads.swapaxes(1, 2))


def _units(lab: Lab, preset: str, prices: Sequence[float]) -> FloatArray:
    """Return the units of a station at 1,000 m, as (associations, prices, tenths of the files)."""

    def by_tenth(association: str, price: float) -> FloatArray:
        results = lab.results(preset, association=association, price=price, radius_m=1000)
        held = np.vstack([result.solution.placement for result in results])
        return held.mean(axis=0).reshape(10, -1).sum(axis=1)

    return np.array([[by_tenth(a, price) for price in prices] for a in ASSOCIATIONS])


def _extreme_loads(lab: Lab, price: float, association: str) -> FloatArray:
    """Return the largest and the least load of a station, over the mean demand of one."""
    settings = {"price": price, "association": association, "radius_m": 1000}
    results = lab.results("leasing-log", "exact", **settings)
    extremes = []
    for instance, result in zip(lab.instances("leasing-log", **settings), results, strict=True):
        assert isinstance(instance, LeasingInstance)
        loads = np.array(result.metrics["station_loads"]) * instance.stations
        extremes.append(np.array([loads.max(), loads.min()]) / instance.demand.sum())
    return np.mean(extremes, axis=0)


def _caches_panel(prices: Sequence[float], units: FloatArray) -> Panel:
    layers = [f"files {first + 1}-{first + 10}" for first in range(0, 100, 10)]
    stacks = Stacks([f"{price:g}" for price in prices], ASSOCIATIONS, layers, units.tolist())
    return Panel("Caches: OPT left, CLOSEST right", PRICE, "units a station", stacks)


def both_associations(
    x: Sequence[float], form: str, labels: Sequence[object], table: FloatArray
) -> list[Curve]:
    solid = lines(x, f"OPT, {form}", labels, table[0])
    return solid + lines(x, f"CLOSEST, {form}", labels, table[1], dashed=True)


def hits_figure(hits: FloatArray, closest_hits: FloatArray, units: FloatArray) -> Findings:
    """Draw and judge hit ratios, as (radii, prices), and the caches."""
    lead = 100 * (hits / np.where(closest_hits > 0, closest_hits, np.nan) - 1)
    panels = [
        Panel("Hit ratio under OPT", PRICE, "hit ratio", lines(PRICES, "{} m", RADII_M, hits)),
        _caches_panel(FEW_PRICES, units),
        Panel("OPT over CLOSEST", PRICE, "more hits (%)", lines(PRICES, "{} m", RADII_M, lead)),
    ]
    yield Chart(5, "linear savings", panels)

    cheap, *_, dear = hits.T
    yield Claim("5a", "Hit ratio at price 0.01", "100%", range_of(cheap, ".1%"), cheap.min() > 0.99)
    cause = (
        "The paper gives no value for a hit. At 1, the top file saves up to 6.8 at a station of "
        "1,000 m, which is worth a price of 2."
    )
    yield Claim("5a", "Hit ratio at price 2", "0%", range_of(dear, ".1%"), dear.max() < 0.01, cause)

    leased = units[0, 0].sum()
    claim = "Units a station at price 0.01, under OPT"
    cause = "Where neighbours cover nearly all of a station's users, a copy saves less than 0.01."
    yield Claim("5b", claim, "100", f"{leased:.0f}", leased > 99, cause)

    costly = units[:, np.array(FEW_PRICES) > 0.1]
    tail, closest_tail = costly[..., 1:].sum(axis=2) / np.maximum(costly.sum(axis=2), 1e-300)
    richer = (tail > closest_tail)[tail + closest_tail > 0]
    claim = "Above price 0.1, OPT stores a larger share of less popular files"
    yield always("5b", claim, richer, "prices that store any beyond the top ten")

    ahead = (hits > closest_hits)[hits + closest_hits > 0]
    cause = (
        "The provider maximises profit, not hits. Where nearly everything pays, CLOSEST may lease "
        "more and hit more, for less profit."
    )
    yield always("5c", "OPT hits more than CLOSEST", ahead, cause=cause)


def income_figure(hits: FloatArray, income: FloatArray, by_zipf: FloatArray) -> Findings:
    """Draw and judge hit ratios and income, as (radii, prices), and hits as (prices, exponents)."""
    by_hits = [
        Curve(f"{radius} m", hits[row].tolist(), income[row].tolist(), row)
        for row, radius in enumerate(RADII_M)
    ]
    by_price = lines(PRICES, "{} m", RADII_M, income)
    by_skew = lines(ZIPFS, "price {:g}", FEW_PRICES, by_zipf)
    panels = [
        Panel("Income by price", PRICE, "operator's income", by_price),
        Panel("Income by hit ratio", "hit ratio", "operator's income", by_hits),
        Panel("Hit ratio by popularity skew", "Zipf exponent", "hit ratio", by_skew),
    ]
    yield Chart(6, "linear savings, OPT", panels)

    peak = income.argmax(axis=1)
    best_price = np.array(PRICES)[peak]
    most = income.max(axis=1)
    ours = listed("{:g} for {:.0f}", best_price, most, separator="; ")
    agrees = (np.diff(most) > 0).all() and (np.diff(best_price) >= 0).all()
    yield Claim("6a", "The best price and its income rise with the radius", "both", ours, agrees)

    at_peak = hits[np.arange(len(peak)), peak]
    agrees = at_peak.min() >= 0.795 and at_peak.max() <= 0.905
    claim = "Hit ratio at the best price"
    cause = "Not established. The peak is read off a grid of prices, and the paper's is not given."
    yield Claim("6b", claim, "80% to 90%", range_of(at_peak, ".0%"), agrees, cause)

    claim = "Above the lowest price, the hit ratio rises with the Zipf exponent"
    cause = (
        "At a low price and even popularity, nearly every file pays. A steeper law makes the tail "
        "too rare to lease, so hits first fall."
    )
    yield always("6c", claim, np.all(np.diff(by_zipf[1:]) >= 0, axis=1), "prices", cause)


def log_figure(hits: FloatArray, units: FloatArray, loads: FloatArray) -> Findings:
    """Draw and judge hits, as (associations, radii, prices), and loads, with extremes for radii."""
    by_radius = both_associations(LOG_PRICES, "{} m", LOG_RADII_M, hits)
    extremes = both_associations(LOG_PRICES, "{} loaded", ("most", "least"), loads)
    panels = [
        Panel("Hit ratio", PRICE, "hit ratio", by_radius, log_x=True),
        _caches_panel(LOG_PRICES, units),
        Panel("Load at 1,000 m", PRICE, "hits over covered users a station", extremes, log_x=True),
    ]
    yield Chart(7, "log savings", panels)

    opt, closest = hits
    spread = np.ptp(closest, axis=0).max()
    ours = f"up to {100 * spread:.1f} points apart"
    claim = "CLOSEST hits alike at every radius"
    cause = (
        "We use log(1 + v), as log v is minus infinity at an idle station. Only log v ignores the "
        "number of users."
    )
    yield Claim("7a", claim, "identical", ours, spread < 0.005, cause)
    yield always("7a", "OPT hits more than CLOSEST", opt > closest)

    lead = (opt - closest).max()
    ours = f"{100 * lead:.1f} points, at up to {LOG_RADII_M[-1]:,} m"
    cause = (
        "The lead grows with the radius. The paper's radii go up to 1,200 m, and ours stop short "
        "of that, as the solver slows down."
    )
    yield Claim("7a", "OPT's largest lead in hit ratio", "over 15 points", ours, lead > 0.15, cause)

    most, least = loads[0] / loads[1]
    claim = "The {} loaded station, OPT over CLOSEST"
    yield Claim("7c", claim.format("most"), "1", range_of(most, ".2f"), abs(most - 1).max() < 0.1)
    yield Claim("7c", claim.format("least"), "above 1", range_of(least, ".2f"), least.min() > 1)
