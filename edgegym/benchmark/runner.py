"""Scoring every policy on the same unseen instances."""

import itertools
import logging
import threading
import uuid
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import cloudpickle

from edgegym.agents.solvers import PRETRAINED, check_best_of, solver_descriptions
from edgegym.benchmark.cache import digest, solver_version
from edgegym.benchmark.contests import Plan
from edgegym.benchmark.entrants import fingerprint, is_rule, named, packed
from edgegym.benchmark.journal import Journal
from edgegym.benchmark.report import save_report
from edgegym.benchmark.results import RESULTS, Report, Row, load_report
from edgegym.benchmark.suite import Suite, find_suite
from edgegym.benchmark.workers import Workers
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike
from edgegym.common.versions import versions
from edgegym.problems.api import log_notes, seeded
from edgegym.problems.families import TEST_SPAN
from edgegym.problems.seeds import benchmark_seeds

_DRAWS = 30  # that must be alike for a suite to count as one fixed instance

log = logging.getLogger("edgegym")


def run_benchmark(
    suite: str,
    /,
    out: PathLike | None = None,
    *,
    agents: Any = (),
    instances: int | None = None,
    time_limit_s: float | None = None,
    best_of: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Report:
    """Score a problem's solvers, and your agents, on a suite. Saves into the new folder `out`.

    An agent is a run folder, an object with Stable-Baselines3's `predict`, a function from an
    observation to an action, or `"module:name"` of either. Give one, a list, or a dict by name, in
    which a list holds one policy's training seeds. In a game an agent may be a dict by role.

    `settings` change the generator, as in `sites="sites.csv"`. Instances are scored in this
    process, by `workers` processes, or by the Dask cluster at `scheduler`. After Ctrl-C or a crash,
    the same call continues.
    """
    adjusted = adjusted_suite(suite, instances, time_limit_s, settings)
    entrants, asked = named(agents, solver_descriptions(adjusted.instances.scenario.name))
    pool = Workers(1 if workers is None and scheduler is None else workers, scheduler)
    plan = Plan(adjusted, (), {PRETRAINED: [PRETRAINED], **entrants}, asked, check_best_of(best_of))
    return run_plan(suite, plan, out, pool)


def adjusted_suite(
    name: str, count: int | None, time_limit_s: float | None, settings: Mapping[str, Any]
) -> Suite:
    suite = find_suite(name)
    family = suite.instances.changed(settings, TEST_SPAN)
    changes = {"instances": family, "count": count, "time_limit_s": time_limit_s}
    return Suite.checked(dict(suite) | {k: v for k, v in changes.items() if v is not None})


def run_plan(
    name: str, plan: Plan, out: PathLike | None, pool: Workers, reuse: bool = False
) -> Report:
    """With `reuse`, a complete report in `out` is returned if of this plan, else set aside."""
    suite, generator = plan.suite, plan.suite.instances.generator()
    log_notes(generator)
    draws = (digest(generator.draw(seeded(seed)).to_dict()) for seed in benchmark_seeds(_DRAWS))
    first = next(draws)
    varied = any(other != first for other in draws)
    plan = replace(plan, seeds=benchmark_seeds(suite.count if varied else 1))
    contest = plan.contest(generator)  # here too, so that a faulty agent is refused at once
    portable = replace(
        plan, entrants={n: [*map(packed, runs)] for n, runs in plan.entrants.items()}
    )
    identity = digest(_identity(portable), first) if out else ""
    if reuse and out and (saved := _reused(Path(out), identity)):
        return saved
    journal = Journal(out, identity)
    score: Any = contest.score
    if not pool.here:
        score = partial(
            _score, cloudpickle.dumps(replace(portable, suite=_absolute(suite))), uuid.uuid4().hex
        )

    def finish(complete: bool) -> Report:
        report = Report(
            suite=name,
            suite_version=suite.version,
            settings=suite.instances.model_dump(),
            objective_name=suite.instances.scenario.objective_name,
            time_limit_s=suite.time_limit_s,
            learned=[name for name, runs in plan.entrants.items() if not is_rule(runs[0])],
            rows=[row for seed in sorted(journal.rows) for row in journal.rows[seed]],
            varied=varied,
            plan=identity,
            complete=complete,
            notes=generator.notes
            + [f"agents: the best of {plan.best_of} episodes"] * (plan.best_of > 1),
            versions=versions(),
            folder=None if out is None else Path(out),
        )
        if report.folder is not None:
            save_report(report, report.folder)
        return report

    tasks = {seed: partial(score, seed) for seed in plan.seeds if seed not in journal.rows}
    try:
        with (
            progress_bar(f"Scoring on {name}", len(plan.seeds)) as update,
            closing(pool.run(tasks)) as results,
        ):
            for seed, rows in results:
                journal.add(seed, rows)
                update(len(journal.rows), "")
    except KeyboardInterrupt:
        if journal.rows and out is not None:
            done = finish(False).instances
            log.warning("Saved %d finished instance(s) in %s. Run it again to continue.", done, out)
        raise
    report = finish(True)
    journal.close()
    return report


def _absolute(suite: Suite) -> Suite:
    return suite.model_copy(update={"instances": suite.instances.relative_to(Path())})


def _reused(folder: Path, identity: str) -> Report | None:
    if not ((folder / RESULTS).exists() and (report := load_report(folder)).complete):
        return None
    if report.plan == identity:
        return report
    names = (folder.with_name(f"{folder.name}-before-{n}") for n in itertools.count(1))
    aside = folder.rename(next(name for name in names if not name.exists()))
    log.info("The scores in %s were of other agents or settings, and are now in %s.", folder, aside)
    return None


def _identity(plan: Plan) -> list[Any]:
    """Two plans with the same one give the same rows."""
    scenario = plan.suite.instances.scenario.name
    agents = {n: [fingerprint(one, scenario) for one in runs] for n, runs in plan.entrants.items()}
    return [plan.suite.model_dump(), agents, plan.asked, plan.best_of, solver_version()]


def _score(pickled_plan: bytes, token: str, seed: int) -> list[Row]:
    return _contest_of(pickled_plan, token, threading.get_ident()).score(seed)


@lru_cache(maxsize=16)
def _contest_of(pickled_plan: bytes, token: str, thread: int) -> Any:
    """A worker keeps one for each call, as files may change between calls, and for each thread."""
    plan = cloudpickle.loads(pickled_plan)
    return plan.contest(plan.suite.instances.generator())
