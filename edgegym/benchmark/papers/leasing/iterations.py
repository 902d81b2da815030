"""How many iterations Benders decomposition takes."""

from collections.abc import Iterator

import numpy as np

from edgegym.benchmark.papers.leasing.lab import Lab, gap_of
from edgegym.benchmark.reproduction import Claim
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.functions import oracles_of

CASES = (("VII-C", "leasing", 2), ("VII-D", "leasing-log", 8), ("VII-G", "leasing-throughput", 2))
# The printed cuts get this share of the time. More only adds slow iterations far from the optimum.
_PRINTED_SHARE = 0.25


def run(lab: Lab) -> Iterator[Claim | str]:
    limit_s, networks = lab.effort.benders_time_limit_s, lab.effort.benders_networks
    for where, preset, printed in CASES:
        for solver, share, cause in (
            (
                "benders",
                1.0,
                "Our cuts are stronger than the printed ones, and we prove optima to one part in a "
                "million. The paper gives no tolerance.",
            ),
            (
                "benders-printed",
                _PRINTED_SHARE,
                "Equation 5 counts a user once for every station that gains its file, and never "
                "as lost where two had it. One such cut an iteration closes the gap very slowly.",
            ),
        ):
            lab.report(f"{preset} {solver}")
            results = [
                run_solver(oracles_of("leasing")[solver], instance, share * limit_s)
                for instance in lab.instances(preset)[:networks]
            ]
            mean = np.mean([len(result.iterations) for result in results])
            agrees = all(result.optimal for result in results) and abs(mean / printed - 1) <= 0.25
            claim = f"Mean iterations of `{solver}` on `{preset}`"
            yield Claim(where, claim, str(printed), _in_words(results), agrees, cause)
    yield (
        f"Iterations: {networks} networks at the preset's price under OPT, from greedy's solution, "
        f"in {limit_s:g} s for `benders` and {_PRINTED_SHARE * limit_s:g} s for `benders-printed`."
    )


def _in_words(results: list[Result]) -> str:
    parts = []
    for is_proven in (True, False):
        if group := [result for result in results if result.optimal == is_proven]:
            mean, gap = np.mean([(len(r.iterations), gap_of(r)) for r in group], axis=0)
            parts.append(
                f"{mean:.1f} on the {len(group)} proven"
                if is_proven
                else f"{len(group)} stopped after {mean:.1f}, {gap:.2%} from the bound"
            )
    return "; ".join(parts)
