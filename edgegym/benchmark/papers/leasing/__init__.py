"""Section VII of the leasing paper."""

from collections.abc import Callable, Iterator

from edgegym.benchmark.papers.leasing import comparisons, iterations, linear, logarithmic
from edgegym.benchmark.papers.leasing.lab import FULL, QUICK, Lab
from edgegym.benchmark.reproduction import Chart, Claim, Paper


def _run(quick: bool, report: Callable[[str], None]) -> Iterator[Chart | Claim | str]:
    lab = Lab(QUICK if quick else FULL, report)
    yield (
        f"Each point is a mean over {lab.effort.networks} Poisson networks (the paper has 100), "
        "the same ones throughout. A hit is worth 1, and hit ratios count covered users only."
    )
    for part in (linear, logarithmic, comparisons):
        yield from part.run(lab)
        yield lab.take_note(part.FIGURES)
    yield from iterations.run(lab)


PAPER = Paper(
    'Krolikowski, Giovanidis and Di Renzo, "A Decomposition Framework for Optimal Edge-Cache '
    'Leasing", IEEE JSAC, 2018.',
    _run,
)
