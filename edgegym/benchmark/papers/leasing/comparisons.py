"""Figure 8: other placement policies, wrong estimates of demand, and throughput."""

import numpy as np

from edgegym.benchmark.papers import (
    Chart,
    Claim,
    Findings,
    always,
    how_often,
    lines,
    listed,
    range_of,
)
from edgegym.benchmark.papers.lab import Lab
from edgegym.benchmark.papers.leasing.savings import ASSOCIATIONS, PRICE, ZIPFS, both_associations
from edgegym.common.arrays import FloatArray
from edgegym.plots.panels import Panel
from edgegym.problems.api import evaluate

BASELINES = ("geo", "mpc", "random")
CACHE_SIZES = (2, 5, 10, 20, 40)
PLANNED_PRICES = (0.3, 0.5, 1.0)
THROUGHPUT_PRICES = (0.1, 0.4, 0.7, 1.0, 1.3, 1.6)
FREQUENCIES = (1, 2, 3)


def run_comparisons(lab: Lab) -> Findings:
    by_policy = [
        lab.means("hit_ratio", "leasing-swapped", **policies, max_units=CACHE_SIZES)
        for policies in ({"association": ASSOCIATIONS}, {"solver": BASELINES})
    ]
    by_truth = [[_hits_if_wrong(lab, price, zipf) for zipf in ZIPFS] for price in PLANNED_PRICES]
    grid = {"association": ASSOCIATIONS, "frequencies": FREQUENCIES, "price": THROUGHPUT_PRICES}
    savings, rent = (lab.means(key, "leasing-throughput", **grid) for key in ("savings", "rent"))
    yield from comparison_figure(np.vstack(by_policy), np.array(by_truth), savings / rent)


def _hits_if_wrong(lab: Lab, price: float, true_zipf: float) -> float:
    plans = [result.solution for result in lab.results("leasing", price=price, zipf=0.6)]
    scores = map(evaluate, lab.instances("leasing", zipf=true_zipf), plans)
    return float(np.mean([score.metrics["hit_ratio"] for score in scores]))


def comparison_figure(
    by_policy: FloatArray, by_truth: FloatArray, efficiency: FloatArray
) -> Findings:
    """Draw and judge hits, as (policies, sizes) and (prices, exponents), and savings over rent."""
    policies = lines(CACHE_SIZES, "{}", map(str.upper, ASSOCIATIONS + BASELINES), by_policy)
    plans = lines(ZIPFS, "price {:g}", PLANNED_PRICES, by_truth)
    by_frequency = both_associations(THROUGHPUT_PRICES, "{}-freq", FREQUENCIES, efficiency)
    panels = [
        Panel("Fixed caches, two preferences", "files in a cache", "hit ratio", policies),
        Panel("Planned for Zipf 0.6", "true Zipf exponent", "hit ratio", plans),
        Panel("Caching efficiency", PRICE, "Mbit/s for each unit of rent", by_frequency),
    ]
    yield Chart(8, "other policies, wrong estimates and throughput", panels)

    opt, closest, *baselines = by_policy
    lead = opt / closest - 1
    claim = "OPT's hits over CLOSEST's, for a large range of cache sizes"
    agrees = (abs(lead - 0.5) <= 0.1).sum() >= 3
    cause = (
        "The lead shrinks as caches grow. The paper's stations have more neighbours than ours, as "
        "it simulates beyond the window; how much that explains is not established."
    )
    yield Claim("8a", claim, "+50%", listed("{:+.0%} at {}", lead, CACHE_SIZES), agrees, cause)
    yield always("8a", "OPT hits more than GEO, MPC and RANDOM", opt > np.array(baselines))
    rising = np.all(np.diff(by_truth) > 0, axis=1)
    yield always("8b", "Hits rise with the true Zipf exponent", rising, "prices")

    opt, closest = efficiency
    lead = opt / closest - 1
    claim = "OPT is more efficient than CLOSEST"
    ours = f"{how_often(lead > 0)}, by {range_of(lead, '+.0%')}"
    cause = (
        "The provider maximises profit, not efficiency: OPT makes more marginal copies pay. And no "
        "station has a stronger signal than the closest, so choice adds little."
    )
    yield Claim("8c", claim, "always, significantly", ours, (lead > 0.1).all(), cause)
    yield always("8c", "1-freq is the most efficient", opt.argmax(axis=0) == 0, "prices")
    mean_lead = lead.mean(axis=1)
    ours = listed("{:+.0%} at {}-freq", mean_lead, FREQUENCIES)
    best = FREQUENCIES[mean_lead.argmax()]
    yield Claim("8c", "OPT's lead is largest at", "2-freq", ours, best == 2)
