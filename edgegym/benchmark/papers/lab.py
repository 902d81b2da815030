"""Solving the same instances under many settings."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from edgegym.common.arrays import FloatArray
from edgegym.oracles.base import Result, run_solver
from edgegym.oracles.functions import oracles_of
from edgegym.problems.api import make_generator, seeded
from edgegym.problems.records import Record

Progress = Callable[[str], None]


class Lab:
    """It draws an instance for each seed, and solves it once for each solver and setting."""

    def __init__(
        self,
        report: Progress,
        seeds: Sequence[int],
        solver_seeds: Sequence[int],
        time_limits_s: Mapping[str, float],  # of `exact`, by preset
    ) -> None:
        self.report = report
        self.bounded: list[Result] = []  # the results that have a bound
        self._seeds = seeds
        self._solver_seeds = solver_seeds
        self._time_limits_s = time_limits_s
        self._known: dict[str, list[Result]] = {}

    def instances(self, preset: str, **settings: object) -> list[Record]:
        generator = make_generator(preset, settings)
        return [generator.draw(seeded(seed)) for seed in self._seeds]

    def results(self, preset: str, solver: str = "exact", **settings: object) -> list[Result]:
        name = " ".join([preset, solver, *(f"{k}={v}" for k, v in sorted(settings.items()))])
        if name not in self._known:
            self.report(name)
            limit_s = self._time_limits_s.get(preset) if solver == "exact" else None
            instances = self.instances(preset, **settings)
            self._known[name] = [
                run_solver(oracles_of(instance.problem)[solver], instance, limit_s, seed)
                for instance, seed in zip(instances, self._solver_seeds, strict=True)
            ]
            self.bounded += [result for result in self._known[name] if result.bound is not None]
        return self._known[name]

    def table(self, metric: str, preset: str, **settings: object) -> FloatArray:
        """Return a metric, or the "objective", with an axis for each setting that is a tuple.

        `solver` counts as a setting. The last axis has the instances.
        """
        axes = {key: values for key, values in settings.items() if isinstance(values, tuple)}
        measured = []
        for point in itertools.product(*axes.values()):
            chosen = settings | dict(zip(axes, point, strict=True))
            for result in self.results(preset, str(chosen.pop("solver", "exact")), **chosen):
                measured.append({"objective": result.objective, **result.metrics}[metric])
        return np.reshape(measured, [*map(len, axes.values()), -1])

    def means(self, metric: str, preset: str, **settings: object) -> FloatArray:
        return self.table(metric, preset, **settings).mean(axis=-1)


def gap_to_bound(result: Result) -> float:
    """Return the distance between the objective and the bound, as a share of the larger."""
    assert result.bound is not None
    return 1 - min(result.objective, result.bound) / max(result.objective, result.bound)
