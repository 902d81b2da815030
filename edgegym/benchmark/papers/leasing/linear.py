"""Figures 5 and 6: linear savings."""

from collections.abc import Iterator

import numpy as np

from edgegym.benchmark.papers.leasing.lab import ASSOCIATIONS, PRICE, Lab
from edgegym.benchmark.reproduction import Chart, Claim, count, span
from edgegym.common.arrays import FloatArray
from edgegym.plots.panels import Curve, Panel

FIGURES = "Figures 5 and 6"
RADII_M = (400, 600, 800, 1000, 1200)
PRICES = (0.01, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0, 1.5, 2.0)
FEW_PRICES = (0.01, 0.1, 0.3, 0.5, 1.0, 2.0)
ZIPFS = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)

MORE_PROFIT_FEWER_HITS = (
    "The provider maximises profit, not hits. Where nearly everything pays, CLOSEST may lease more "
    "and hit more, for less profit."
)


def run(lab: Lab) -> Iterator[Chart | Claim]:
    def by_radius(metric: str, association: str) -> FloatArray:
        settings = ({"radius_m": radius, "association": association} for radius in RADII_M)
        return np.array([lab.by_price(metric, "leasing", PRICES, **each) for each in settings])

    hits, closest_hits = (by_radius("hit_ratio", association) for association in ASSOCIATIONS)
    yield from _figure_5(lab, hits, closest_hits)
    yield from _figure_6(lab, hits, by_radius("rent", "opt"))


def _curves(x: FloatArray, y: FloatArray) -> list[Curve]:
    rows = zip(RADII_M, np.broadcast_to(x, y.shape), y, strict=True)
    return [
        Curve(f"{radius} m", xs[np.isfinite(ys)].tolist(), ys[np.isfinite(ys)].tolist(), colour)
        for colour, (radius, xs, ys) in enumerate(rows)
    ]


def _figure_5(lab: Lab, hits: FloatArray, closest_hits: FloatArray) -> Iterator[Chart | Claim]:
    prices = np.array(PRICES)
    caches, units = lab.caches("leasing", FEW_PRICES, radius_m=1000)
    lead = 100 * (hits / np.where(closest_hits > 0, closest_hits, np.nan) - 1)
    panels = [
        Panel("Hit ratio under OPT", PRICE, "hit ratio", _curves(prices, hits)),
        caches,
        Panel("OPT over CLOSEST", PRICE, "more hits (%)", _curves(prices, lead)),
    ]
    yield Chart(5, "linear savings", panels)
    yield Claim(
        "5a", "Hit ratio at price 0.01", "100%", span(hits[:, 0], ".1%"), hits[:, 0].min() > 0.99
    )
    yield Claim(
        "5a",
        "Hit ratio at price 2",
        "0%",
        span(hits[:, -1], ".1%"),
        hits[:, -1].max() < 0.01,
        "The paper gives no value for a hit. At 1, the top file saves up to 6.8 at a station of "
        "1,000 m, which is worth a price of 2.",
    )
    leased = units[0, 0].sum()
    yield Claim(
        "5b",
        "Units a station at price 0.01, under OPT",
        "100",
        f"{leased:.0f}",
        leased > 99,
        "Where neighbours cover nearly all of a station's users, a copy saves less than 0.01.",
    )
    dear = units[:, np.array(FEW_PRICES) > 0.1]
    tail = dear[..., 1:].sum(axis=2) / np.maximum(dear.sum(axis=2), 1e-300)
    richer = (tail[0] > tail[1])[tail.any(axis=0)]
    yield Claim(
        "5b",
        "Above price 0.1, OPT stores a larger share of less popular files",
        "always",
        count(richer, "prices that store any beyond the top ten"),
        richer.all(),
    )
    ahead = (hits > closest_hits)[np.maximum(hits, closest_hits) > 0]
    yield Claim(
        "5c",
        "OPT hits more than CLOSEST",
        "always",
        count(ahead),
        ahead.all(),
        MORE_PROFIT_FEWER_HITS,
    )


def _figure_6(lab: Lab, hits: FloatArray, income: FloatArray) -> Iterator[Chart | Claim]:
    by_zipf = np.array([lab.by_price("hit_ratio", "leasing", FEW_PRICES, zipf=z) for z in ZIPFS]).T
    rows = enumerate(zip(FEW_PRICES, by_zipf.tolist(), strict=True))
    skew = [Curve(f"price {price:g}", ZIPFS, row, colour) for colour, (price, row) in rows]
    panels = [
        Panel("Income by price", PRICE, "operator's income", _curves(np.array(PRICES), income)),
        Panel("Income by hit ratio", "hit ratio", "operator's income", _curves(hits, income)),
        Panel("Hit ratio by popularity skew", "Zipf exponent", "hit ratio", skew),
    ]
    yield Chart(6, "linear savings, OPT", panels)
    peak, best = income.argmax(axis=1), income.max(axis=1)
    best_price, hits_at_peak = np.array(PRICES)[peak], hits[np.arange(len(peak)), peak]
    yield Claim(
        "6a",
        "The best price and its income rise with the radius",
        "both",
        "; ".join(f"{q:g} for {amount:.0f}" for q, amount in zip(best_price, best, strict=True)),
        (np.diff(best) > 0).all() and (np.diff(best_price) >= 0).all(),
    )
    yield Claim(
        "6b",
        "Hit ratio at the best price",
        "80% to 90%",
        span(hits_at_peak, ".0%"),
        hits_at_peak.min() >= 0.795 and hits_at_peak.max() <= 0.905,
        "Not established. The peak is read off a grid of prices, and the paper does not give its.",
    )
    rising = (np.diff(by_zipf[1:]) >= 0).all(axis=1)
    yield Claim(
        "6c",
        "Above the lowest price, the hit ratio rises with the Zipf exponent",
        "always",
        count(rising, "prices"),
        rising.all(),
        "At a low price and even popularity, nearly every file pays. A steeper law makes the tail "
        "too rare to lease, so hits first fall.",
    )
