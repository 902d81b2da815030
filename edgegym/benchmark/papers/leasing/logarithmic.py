"""Figure 7: log savings."""

from collections.abc import Iterator

import numpy as np

from edgegym.benchmark.papers.leasing.lab import ASSOCIATIONS, PRICE, Lab
from edgegym.benchmark.reproduction import Chart, Claim, count, span
from edgegym.common.arrays import FloatArray
from edgegym.plots.panels import Curve, Panel

FIGURES = "Figure 7"
PRESET = "leasing-log"
RADII_M = (400, 700, 1000)
PRICES = (0.01, 0.02, 0.05, 0.1, 0.2)

SHIFTED_LOG = "We use log(1 + v), as log v is minus infinity at an idle station."


def run(lab: Lab) -> Iterator[Chart | Claim]:
    hits = np.array(
        [
            [lab.by_price("hit_ratio", PRESET, PRICES, radius_m=r, association=a) for r in RADII_M]
            for a in ASSOCIATIONS
        ]
    )
    loads = np.array([[_extreme_loads(lab, q, a) for q in PRICES] for a in ASSOCIATIONS])
    hit_curves, load_curves = [], []
    for side, association in enumerate(map(str.upper, ASSOCIATIONS)):
        for colour, radius in enumerate(RADII_M):
            y = hits[side, colour].tolist()
            hit_curves.append(Curve(f"{association}, {radius} m", PRICES, y, colour, side > 0))
        for colour, name in enumerate(("most loaded", "least loaded")):
            y = loads[side, :, colour].tolist()
            load_curves.append(Curve(f"{association}, {name}", PRICES, y, colour, side > 0))
    panels = [
        Panel("Hit ratio", PRICE, "hit ratio", hit_curves, log_x=True),
        lab.caches(PRESET, PRICES, radius_m=RADII_M[-1])[0],
        Panel(
            "Load at 1,000 m", PRICE, "hits over covered users a station", load_curves, log_x=True
        ),
    ]
    yield Chart(7, "log savings", panels)

    spread, lead = np.ptp(hits[1], axis=0).max(), hits[0] - hits[1]
    yield Claim(
        "7a",
        "CLOSEST hits alike at every radius",
        "identical",
        f"up to {100 * spread:.1f} points apart",
        spread < 0.005,
        f"{SHIFTED_LOG} Only log v ignores the number of users.",
    )
    yield Claim("7a", "OPT hits more than CLOSEST", "always", count(lead > 0), (lead > 0).all())
    yield Claim(
        "7a",
        "OPT's largest lead in hit ratio",
        "over 15 points",
        f"{100 * lead.max():.1f} points, at up to {RADII_M[-1]:,} m",
        lead.max() > 0.15,
        "The lead grows with the radius. The paper's radii go up to 1,200 m, and ours stop short "
        "of that, as the solver slows down.",
    )
    most, least = (loads[0] / loads[1]).T
    yield Claim(
        "7c",
        "The most loaded station, OPT over CLOSEST",
        "1",
        span(most, ".2f"),
        np.abs(most - 1).max() < 0.1,
    )
    yield Claim(
        "7c",
        "The least loaded station, OPT over CLOSEST",
        "above 1",
        span(least, ".2f"),
        least.min() > 1,
    )


def _extreme_loads(lab: Lab, price: float, association: str) -> FloatArray:
    settings = {"price": price, "association": association, "radius_m": RADII_M[-1]}
    extremes = []
    for instance, result in zip(
        lab.instances(PRESET, **settings), lab.solve(PRESET, "exact", **settings), strict=True
    ):
        loads = (
            np.array(result.metrics["station_loads"]) * instance.stations / instance.demand.sum()
        )
        extremes.append([loads.max(), loads.min()])
    return np.mean(extremes, axis=0)
