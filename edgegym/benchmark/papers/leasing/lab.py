"""Solving the same networks under many settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.plots.panels import Panel, Stacks
from edgegym.problems.api import make_generator, seeded
from edgegym.problems.leasing import LeasingInstance
from edgegym.problems.seeds import benchmark_seeds

ASSOCIATIONS = ("opt", "closest")
PRICE = "price of a unit"


@dataclass(frozen=True)
class Effort:
    networks: int
    time_limit_s: float  # of `exact` under log savings or caps; it closes the others in under 1 s
    benders_networks: int
    benders_time_limit_s: float


QUICK, FULL = Effort(3, 1.0, 3, 4.0), Effort(20, 4.0, 10, 60.0)


class Lab:
    def __init__(self, effort: Effort, report: Callable[[str], None]) -> None:
        self.effort, self.report = effort, report
        self._known: dict[str, list[Result]] = {}
        self._gaps: list[float] = []

    def instances(self, preset: str, **settings: Any) -> list[LeasingInstance]:
        generator = make_generator(preset, settings)
        return [generator.draw(seeded(seed)) for seed in benchmark_seeds(self.effort.networks)]

    def solve(self, preset: str, solver: str = "exact", **settings: Any) -> list[Result]:
        """A result for each network."""
        name = " ".join([preset, solver, *(f"{k}={v}" for k, v in sorted(settings.items()))])
        if name not in self._known:
            self.report(name)
            is_hard = "max_units" in settings or preset == "leasing-log"
            limit_s = self.effort.time_limit_s if is_hard else None
            self._known[name] = [
                run_solver(oracles_of("leasing")[solver], instance, limit_s, seed)
                for seed, instance in enumerate(self.instances(preset, **settings))
            ]
            self._gaps += [gap_of(r) for r in self._known[name] if r.bound is not None]
        return self._known[name]

    def mean(self, metric: str, preset: str, solver: str = "exact", **settings: Any) -> float:
        return float(np.mean([r.metrics[metric] for r in self.solve(preset, solver, **settings)]))

    def by_price(
        self, metric: str, preset: str, prices: Sequence[float], **settings: Any
    ) -> FloatArray:
        return np.array([self.mean(metric, preset, price=price, **settings) for price in prices])

    def caches(
        self, preset: str, prices: Sequence[float], **settings: Any
    ) -> tuple[Panel, FloatArray]:
        """Units a station, by association, price and tenth of the catalogue; and their panel."""

        def tenths(**more: Any) -> FloatArray:
            held = np.vstack([r.solution.placement for r in self.solve(preset, **settings, **more)])
            return held.mean(axis=0).reshape(10, -1).sum(axis=1)

        units = np.array([[tenths(price=q, association=a) for q in prices] for a in ASSOCIATIONS])
        layers = [f"files {first + 1}-{first + 10}" for first in range(0, 100, 10)]
        stacks = Stacks([f"{q:g}" for q in prices], ASSOCIATIONS, layers, units.tolist())
        return Panel("Caches: OPT left, CLOSEST right", PRICE, "units a station", stacks), units

    def take_note(self, figures: str) -> str:
        """How exact the solutions since the last note were."""
        gaps, self._gaps = np.array(self._gaps), []
        note = f"{figures}: {(gaps == 0).sum():,} of {len(gaps):,} solutions are proven optimal."
        if gaps.any():
            note += (
                f" After {self.effort.time_limit_s:g} s the others are within "
                f"{gaps[gaps > 0].mean():.2%} of their bounds on average, {gaps.max():.2%} at most."
            )
        return note


def gap_of(result: Result) -> float:
    assert result.bound is not None
    return 0.0 if result.optimal else 1 - result.objective / result.bound
