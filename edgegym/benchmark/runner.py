"""Scoring every policy on the same unseen instances."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edgegym.benchmark.contests import Contest, GameContest, ProblemContest
from edgegym.benchmark.report import save_report
from edgegym.benchmark.results import Report, Row
from edgegym.benchmark.suite import Suite, find_suite
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike, check_folder_is_free, create_folder
from edgegym.common.versions import versions
from edgegym.problems.api import log_notes, seeded
from edgegym.problems.families import TEST_SPAN
from edgegym.problems.seeds import benchmark_seeds
from edgegym.registry import GAME_IDS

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
    In a game it may also be a dict by role or seat, inside the list or the dict by name.
    `settings` change the generator, as in `sites="sites.csv"`. On Ctrl-C the finished instances
    are saved.
    """
    plan = _adjusted(find_suite(suite), instances, time_limit_s, settings)
    if out is not None:
        check_folder_is_free(out)
    scenario, generator = plan.instances.scenario, plan.instances.generator()
    log_notes(generator)
    rows: list[Row] = []
    first, second = (generator.draw(seeded(seed)).to_dict() for seed in benchmark_seeds(2))
    varied = first != second
    seeds = benchmark_seeds(plan.count if varied else 1)
    contest_type = GameContest if scenario.name in GAME_IDS else ProblemContest
    contest: Contest = contest_type(plan, generator, agents, seeds)

    def finish(complete: bool) -> Report:
        report = Report(
            suite=suite,
            settings=plan.instances.model_dump(),
            objective_name=scenario.objective_name,
            time_limit_s=plan.time_limit_s,
            learned=contest.learned,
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
                rows += contest.score(seed)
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
