"""Figure 8: other placement policies, wrong estimates of demand, and throughput."""

from collections.abc import Iterator

import numpy as np

from edgegym.benchmark.papers.leasing.lab import ASSOCIATIONS, PRICE, Lab
from edgegym.benchmark.papers.leasing.linear import ZIPFS
from edgegym.benchmark.reproduction import Chart, Claim, count, span
from edgegym.plots.panels import Curve, Panel
from edgegym.problems.leasing.objective import evaluate

FIGURES = "Figure 8"
CACHE_SIZES = (2, 5, 10, 20, 40)
PLANNED_PRICES = (0.3, 0.5, 1.0)
THROUGHPUT_PRICES = (0.1, 0.4, 0.7, 1.0, 1.3, 1.6)
FREQUENCIES = (1, 2, 3)

Part = tuple[Panel, list[Claim]]


def run(lab: Lab) -> Iterator[Chart | Claim]:
    parts = [_policies(lab), _wrong_estimates(lab), _throughput(lab)]
    yield Chart(8, "other policies, wrong estimates and throughput", [panel for panel, _ in parts])
    yield from (claim for _, claims in parts for claim in claims)


def _policies(lab: Lab) -> Part:
    policies = {"OPT": ("exact", "opt"), "CLOSEST": ("exact", "closest")}
    policies |= {solver.upper(): (solver, "opt") for solver in ("geo", "mpc", "random")}
    hits = {
        name: [
            lab.mean(
                "hit_ratio", "leasing-swapped", solver, max_units=size, association=association
            )
            for size in CACHE_SIZES
        ]
        for name, (solver, association) in policies.items()
    }
    curves = [Curve(name, CACHE_SIZES, y, colour) for colour, (name, y) in enumerate(hits.items())]
    opt, closest, *others = np.array(list(hits.values()))
    lead, ahead = opt / closest - 1, opt > np.array(others)
    return Panel("Fixed caches, two tastes", "files in a cache", "hit ratio", curves), [
        Claim(
            "8a",
            "OPT's hits over CLOSEST's, for a large range of cache sizes",
            "+50%",
            ", ".join(
                f"{gain:+.0%} at {size}" for gain, size in zip(lead, CACHE_SIZES, strict=True)
            ),
            np.count_nonzero(np.abs(lead - 0.5) <= 0.1) >= 3,
            "The lead shrinks as caches grow. The paper's stations have more neighbours than ours, "
            "as it simulates beyond the window; how much that explains is not established.",
        ),
        Claim("8a", "OPT hits more than GEO, MPC and RANDOM", "always", count(ahead), ahead.all()),
    ]


def _wrong_estimates(lab: Lab) -> Part:
    truths, hits = [lab.instances("leasing", zipf=zipf) for zipf in ZIPFS], []
    for price in PLANNED_PRICES:
        plans = [result.solution for result in lab.solve("leasing", price=price, zipf=0.6)]
        scored = [map(evaluate, instances, plans) for instances in truths]
        hits.append([float(np.mean([e.metrics["hit_ratio"] for e in each])) for each in scored])
    rows = enumerate(zip(PLANNED_PRICES, hits, strict=True))
    curves = [Curve(f"price {price:g}", ZIPFS, y, colour) for colour, (price, y) in rows]
    rising = (np.diff(hits) > 0).all(axis=1)
    return Panel("Planned for Zipf 0.6", "true Zipf exponent", "hit ratio", curves), [
        Claim(
            "8b",
            "Hits rise with the true Zipf exponent",
            "always",
            count(rising, "prices"),
            rising.all(),
        )
    ]


def _throughput(lab: Lab) -> Part:
    def efficiency(association: str, frequencies: int) -> list[float]:
        savings, rent = (
            lab.by_price(
                metric,
                "leasing-throughput",
                THROUGHPUT_PRICES,
                association=association,
                frequencies=frequencies,
            )
            for metric in ("savings", "rent")
        )
        return (savings / rent).tolist()

    values = [[efficiency(a, k) for k in FREQUENCIES] for a in ASSOCIATIONS]
    curves = [
        Curve(
            f"{association.upper()}, {k}-freq",
            THROUGHPUT_PRICES,
            values[side][k - 1],
            k - 1,
            side > 0,
        )
        for side, association in enumerate(ASSOCIATIONS)
        for k in FREQUENCIES
    ]
    opt, closest = np.array(values)
    lead, first = (opt / closest - 1).mean(axis=1), opt.argmax(axis=0) == 0
    return Panel("Caching efficiency", PRICE, "Mbit/s for each unit of rent", curves), [
        Claim(
            "8c",
            "OPT is more efficient than CLOSEST",
            "always, significantly",
            f"{count(opt > closest)}, by {span(opt / closest - 1, '+.0%')}",
            (opt > 1.1 * closest).all(),
            "The provider maximises profit, not efficiency: OPT makes more marginal copies pay. "
            "And no station has a stronger signal than the closest, so choice adds little.",
        ),
        Claim("8c", "1-freq is the most efficient", "always", count(first, "prices"), first.all()),
        Claim(
            "8c",
            "OPT's lead is largest at",
            "2-freq",
            ", ".join(
                f"{gain:+.0%} at {k}-freq" for gain, k in zip(lead, FREQUENCIES, strict=True)
            ),
            lead.argmax() == 1,
        ),
    ]
