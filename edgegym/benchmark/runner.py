"""Scoring every policy on the same unseen instances."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edgegym.agents.solvers import PRETRAINED, find_solver, solver_descriptions
from edgegym.benchmark.entrants import enter
from edgegym.benchmark.report import save_report
from edgegym.benchmark.results import Report, Row
from edgegym.benchmark.suite import Suite, find_suite
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike, check_folder_is_free, create_folder
from edgegym.common.versions import versions
from edgegym.oracles.base import Solver, run_solver
from edgegym.oracles.gaps import best_possible, relative_gaps
from edgegym.problems.api import log_notes, seeded
from edgegym.problems.families import TEST_SPAN
from edgegym.problems.seeds import benchmark_seeds

log = logging.getLogger("edgegym")


def run_benchmark(
    suite: str,
    /,
    out: PathLike | None = None,
    *,
    agents: Any = (),
    instances: int | None = None,
    time_limit_s: float | None = None,
    **settings: Any,
) -> Report:
    """Score a problem's solvers, and your agents, on a suite. Saves into the new folder `out`.

    An agent is a run folder, an object with Stable-Baselines3's `predict`, a function from an
    observation to an action, or `"module:name"` of either; give one, a list, or a dict by name.
    `settings` change the generator, as in `sites="sites.csv"`. On Ctrl-C the finished instances
    are saved.
    """
    plan = _adjusted(find_suite(suite), instances, time_limit_s, settings)
    if out is not None:
        check_folder_is_free(out)
    problem, generator = plan.instances.problem, plan.instances.generator()
    log_notes(generator)
    entrants = enter(agents, problem.name, generator)
    solvers = {name: find_solver(problem.name, name) for name in solver_descriptions(problem.name)}
    solvers |= entrants  # last, so that the kernel is compiled before they are timed
    rows: list[Row] = []
    first, second = (generator.draw(seeded(seed)).to_dict() for seed in benchmark_seeds(2))
    varied = first != second
    seeds = benchmark_seeds(plan.count if varied else 1)

    def finish(complete: bool) -> Report:
        report = Report(
            suite=suite,
            settings=plan.instances.model_dump(),
            objective_name=problem.objective_name,
            time_limit_s=plan.time_limit_s,
            learned=[PRETRAINED, *entrants],
            rows=rows,
            varied=varied,
            complete=complete,
            notes=generator.notes,
            versions=versions(),
            folder=None if out is None else Path(out),
        )
        if out is not None:
            save_report(report, create_folder(out))
        return report

    try:
        with progress_bar(f"Scoring on {suite}", len(seeds)) as update:
            for done, seed in enumerate(seeds, start=1):
                instance = generator.draw(seeded(seed))
                rows += _score(instance, seed, solvers, plan.time_limit_s)
                update(done, "")
    except KeyboardInterrupt:
        if rows and out is not None:
            log.warning("Saved %d finished instance(s) in %s.", finish(False).instances, out)
        raise
    return finish(True)


def _adjusted(
    suite: Suite, count: int | None, time_limit_s: float | None, settings: Mapping[str, Any]
) -> Suite:
    family = suite.instances.changed(settings, TEST_SPAN)
    changes = {"instances": family, "count": count, "time_limit_s": time_limit_s}
    return Suite.checked(dict(suite) | {k: v for k, v in changes.items() if v is not None})


def _score(
    instance: Any, seed: int, solvers: Mapping[str, Solver], time_limit_s: float
) -> list[Row]:
    results = {name: run_solver(s, instance, time_limit_s, seed) for name, s in solvers.items()}
    best, proven = best_possible(results["exact"]), results["exact"].optimal
    objectives = [result.objective for result in results.values()]
    gaps = relative_gaps(instance.problem, objectives, [best] * len(results))
    return [
        Row(name, seed, result.objective, best, proven, float(gap), result.seconds)
        for (name, result), gap in zip(results.items(), gaps, strict=True)
    ]
