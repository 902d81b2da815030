"""Section VII of the leasing paper."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgegym.benchmark.papers import Claim, Findings
from edgegym.benchmark.papers.lab import Lab, Progress, gap_to_bound
from edgegym.benchmark.papers.leasing.comparisons import run_comparisons
from edgegym.benchmark.papers.leasing.savings import run_linear, run_log
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.leasing import SOLVERS
from edgegym.problems.seeds import benchmark_seeds


class Effort(NamedTuple):
    networks: int
    time_limit_s: float  # of `exact` under log savings or caps; it closes the others in under 1 s
    benders_networks: int
    benders_time_limit_s: float


QUICK = Effort(3, 1.0, 3, 4.0)
FULL = Effort(20, 4.0, 10, 60.0)

# Each section's preset, and the iterations of Benders decomposition that it reports.
_ITERATIONS = {
    "VII-C": ("leasing", 2),
    "VII-D": ("leasing-log", 8),
    "VII-G": ("leasing-throughput", 2),
}
# The printed cuts get this share of the time. More only adds slow iterations far from the optimum.
_PRINTED_SHARE = 0.25
_CAUSES = {
    "benders": "Our cuts are stronger than the printed ones, and we prove optima to one part in a "
    "million. The paper gives no tolerance.",
    "benders-printed": "Equation 5 counts a user once for every station that gains its file, and "
    "never as lost where two had it. One such cut an iteration closes the gap very slowly.",
}


def run_experiments(quick: bool, report: Progress) -> Findings:
    effort = QUICK if quick else FULL
    limits_s = dict.fromkeys(("leasing-log", "leasing-swapped"), effort.time_limit_s)
    lab = Lab(report, benchmark_seeds(effort.networks), range(effort.networks), limits_s)
    yield (
        f"Each point is a mean over {effort.networks} Poisson networks (the paper has 100), "
        "the same ones throughout. A hit is worth 1, and hit ratios count covered users only."
    )
    parts = {"Figures 5 and 6": run_linear, "Figure 7": run_log, "Figure 8": run_comparisons}
    for figures, part in parts.items():
        lab.bounded.clear()
        yield from part(lab)
        yield f"{figures}: {_exactness(lab.bounded, effort.time_limit_s)}"
    yield from _run_benders(lab, effort.benders_networks, effort.benders_time_limit_s)


def _exactness(results: Sequence[Result], limit_s: float) -> str:
    gaps = [gap_to_bound(result) for result in results if not result.optimal]
    note = f"{len(results) - len(gaps):,} of {len(results):,} solutions are proven optimal."
    if gaps:
        note += (
            f" After {limit_s:g} s the others are within {np.mean(gaps):.2%} of their bounds on "
            f"average, {max(gaps):.2%} at most."
        )
    return note


def _run_benders(lab: Lab, networks: int, limit_s: float) -> Findings:
    printed_s = _PRINTED_SHARE * limit_s
    for section, (preset, _) in _ITERATIONS.items():
        instances = lab.instances(preset)[:networks]
        for solver, seconds in (("benders", limit_s), ("benders-printed", printed_s)):
            lab.report(f"{preset} {solver}")
            results = [run_solver(SOLVERS[solver], instance, seconds) for instance in instances]
            yield iterations_claim(section, solver, results)
    yield (
        f"Iterations: {networks} networks at the preset's price under OPT, from greedy's solution, "
        f"in {limit_s:g} s for `benders` and {printed_s:g} s for `benders-printed`."
    )


def iterations_claim(section: str, solver: str, results: Sequence[Result]) -> Claim:
    preset, printed = _ITERATIONS[section]
    proven = [len(result.iterations) for result in results if result.optimal]
    stopped = [result for result in results if not result.optimal]
    ours = [f"{np.mean(proven):.1f} on the {len(proven)} proven"] if proven else []
    if stopped:
        mean, gap = np.mean([(len(one.iterations), gap_to_bound(one)) for one in stopped], axis=0)
        ours.append(f"{len(stopped)} stopped after {mean:.1f}, {gap:.2%} from the bound")
    agrees = not stopped and abs(np.mean(proven) / printed - 1) <= 0.25
    claim = f"Mean iterations of `{solver}` on `{preset}`"
    return Claim(section, claim, str(printed), "; ".join(ours), agrees, _CAUSES[solver])
