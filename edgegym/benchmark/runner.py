"""Scoring every policy on the same unseen instances."""

import itertools
import logging
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import cache, lru_cache, partial
from numbers import Number
from pathlib import Path

import cloudpickle

from edgegym.agents.runs.provenance import digests_of
from edgegym.agents.solvers import check_best_of
from edgegym.benchmark.cache import digest, solver_version
from edgegym.benchmark.contests import Contest, Plan, same_time_row
from edgegym.benchmark.entrants import Entries, lineup_of
from edgegym.benchmark.journal import UNFINISHED, Journal
from edgegym.benchmark.report import save_report
from edgegym.benchmark.results import RESULTS, Report, Row, Source, load_report
from edgegym.benchmark.workers import Workers
from edgegym.common.errors import printable
from edgegym.common.folders import claimed
from edgegym.common.interrupts import saving_on_interrupt, uninterrupted
from edgegym.common.progress import progress_bar
from edgegym.common.settings import Settings
from edgegym.common.storage import PathLike
from edgegym.common.versions import versions
from edgegym.envs.sources import GeneratorLike, GivenGenerator, GivenInstances, given_source
from edgegym.oracles.functions import oracles_of
from edgegym.problems.api import log_notes
from edgegym.problems.base import notes_of
from edgegym.problems.families import TEST_SPAN
from edgegym.problems.files import InstanceSource, digest_of
from edgegym.problems.suites import InstanceCount, Suite, TimeLimit, find_suite
from edgegym.registry import is_built_in

Scoring = Callable[[int, Sequence[Row]], list[Row]]  # from a seed, and the rows that it already has

log = logging.getLogger("edgegym")


class _Changes(Settings):
    """To a suite, under the names that the user knows them by."""

    instances: InstanceCount | None
    time_limit_s: TimeLimit | None


def run_benchmark(
    suite: str,
    /,
    out: PathLike | None = None,
    *,
    agents: Entries = (),
    solvers: Entries = (),
    instances: int | Sequence[InstanceSource] | None = None,
    generator: GeneratorLike | None = None,
    time_limit_s: float | None = None,
    best_of: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: object,
) -> Report:
    """Score a problem's solvers, and your agents and solvers, on the same unseen instances.

    After Ctrl-C or a crash, the same call continues. An agent or a solver that raises an error, or
    whose solution is infeasible, gets a failed row with the cause.

    Args:
        suite: The name of a suite. With instances of your own, it only names the problem.
        out: A new folder for the report. Without it, nothing is saved.
        agents: Policies on the default view: each a run folder, an object with `predict`, a
            function from an observation to an action, or "module:name" of either. Give one, a
            list, or a dict by name, in which a list holds one policy's training runs. In a game,
            an agent may be a dict by role.
        solvers: Anything that `solve` takes, such as a function from an instance to a solution or
            a `policy_solver`. Give one, a list, or a dict by name.
        instances: How many to score; or a list of your own, as instances, dicts or paths.
        generator: Your own source of instances: a function from a NumPy random generator to an
            instance, or an object with such a method `draw`.
        time_limit_s: Of the exact solver, for each instance.
        best_of: Each agent also samples episodes, and the best of so many counts.
        workers: The number of local processes. By default all is scored in this one.
        scheduler: The address of a Dask cluster to score on.
        **settings: Changes to the suite's generator, as in `sites="sites.csv"`.
    """
    adjusted, given = instances_to_score(suite, instances, generator, time_limit_s, settings)
    entry = adjusted.instances.entry
    check_best_of(entry, best_of)
    lineup = lineup_of(entry, agents, solvers)
    pool = Workers(1 if workers is None and scheduler is None else workers, scheduler)
    return run_plan(suite, Plan(adjusted, lineup, best_of, given), out, pool)


def instances_to_score(
    name: str,
    instances: int | Sequence[InstanceSource] | None,
    generator: GeneratorLike | None,
    time_limit_s: float | None,
    settings: Mapping[str, object],
) -> tuple[Suite, GivenInstances | GivenGenerator | None]:
    """Return the suite with the user's changes, and any source that takes its generator's place."""
    suite = find_suite(name)
    count = instances if isinstance(instances, Number) else None
    listed = None if isinstance(instances, int | Number) else instances
    source = given_source(suite.instances.entry, generator, listed, settings)
    changes: dict[str, object] = {"instances": suite.instances.changed(settings, TEST_SPAN)}
    given = _Changes.checked({"instances": count, "time_limit_s": time_limit_s})
    if given.instances is not None:
        changes["count"] = given.instances
    if given.time_limit_s is not None:
        changes["time_limit_s"] = given.time_limit_s
        if not suite.instances.entry.judge.time_limited:
            log.warning("warning: a time limit has no effect on %s: it is solved to the end.", name)
    return suite.model_copy(update=changes), source


def run_plan(
    name: str, plan: Plan, out: PathLike | None, pool: Workers, reuse: bool = False
) -> Report:
    """With `reuse`, a complete report in `out` is returned if of this plan, else set aside."""
    contest = Contest(plan)  # here too, so that a faulty agent is refused at once
    log_notes(contest.generator)
    data = {} if plan.given else digests_of(plan.suite.instances.files)
    identity = _identity(contest, data) if out else ""
    if reuse and out and (saved := _reused(Path(out), identity, _unverifiable(plan))):
        return saved
    score: Scoring = contest.score
    if not pool.here:
        score = partial(_score, cloudpickle.dumps(plan.portable()), uuid.uuid4().hex)
    blank = Report(
        suite=name,
        suite_version=plan.suite.version,
        source=_source_of(plan),
        settings={} if plan.given else plan.suite.instances.model_dump(),
        objective_name=plan.entry.objective_name,
        maximise=plan.entry.maximise,
        time_limit_s=plan.suite.time_limit_s,
        learned=list(dict.fromkeys(row for (row, _), s in contest.entrants.items() if s.learned)),
        rows=[],
        varied=contest.is_varied,
        plan=identity,
        complete=False,
        notes=_notes(contest),
        training_notes=_training_notes(contest, data),
        versions=versions(),
        folder=None if out is None else Path(out),
        shipped=plan.machines,
    )
    with nullcontext() if out is None else claimed(out):
        return _filled(blank, contest, score, pool)


def _filled(blank: Report, contest: Contest, score: Scoring, pool: Workers) -> Report:
    """Score the instances that are left, and save the report, also after Ctrl-C."""
    journal = Journal(blank.folder, blank.plan)
    again = _unverifiable(contest.plan)
    if again and journal.earlier:
        log.info("Continuing. Your own code may have changed, so %s plays anew.", ", ".join(again))
    kept = {
        seed: [row for row in rows if row.policy not in again]
        for seed, rows in journal.earlier.items()
    }
    done = {} if again else dict(kept)

    def finish(complete: bool) -> Report:
        rows = [row for seed in sorted(done) for row in done[seed]]
        report = replace(blank, rows=rows, complete=complete)
        if report.folder is not None:
            save_report(report, report.folder)
        return report

    def save_unfinished() -> None:
        if done and blank.folder is not None:
            finish(complete=False)
            message = "Saved %d finished instance(s) in %s. Run it again to continue."
            log.warning(message, len(done), blank.folder)

    left = [seed for seed in contest.seeds if seed not in done]
    with (
        saving_on_interrupt(save_unfinished),
        progress_bar(f"Scoring on {blank.suite}", len(contest.seeds)) as update,
        closing(pool.run({s: partial(score, s, kept.get(s, [])) for s in left})) as results,
    ):
        for seed, rows in results:
            with uninterrupted():
                journal.add(seed, rows)
                done[seed] = rows
            update(len(done), "")
    with uninterrupted():
        report = finish(complete=True)
        journal.close()
    return report


def _source_of(plan: Plan) -> Source:
    if plan.given is None:
        return "suite"
    return "instances" if isinstance(plan.given, GivenInstances) else "generator"


def _notes(contest: Contest) -> list[str]:
    notes = notes_of(contest.generator)
    if isinstance(contest.generator, GivenInstances):
        names = zip(contest.seeds, contest.generator.names, strict=True)
        notes.append("by seed: " + ", ".join(f"{seed} {printable(name)}" for seed, name in names))
    if contest.plan.best_of > 1:
        notes.append(f"agents: the best of {contest.plan.best_of} episodes")
    return notes


def _training_notes(contest: Contest, data: Mapping[str, str]) -> list[str]:
    plan = contest.plan
    family = None if plan.given else plan.suite.instances
    instances = cache(lambda: {digest_of(contest.instance(seed)) for seed in contest.seeds})
    notes = [
        f"{name} {remark}"
        for name, entrants in plan.lineup.runs.items()
        for entrant in entrants
        if (provenance := entrant.provenance(plan.entry))
        for remark in provenance.remarks(family, data, instances)
    ]
    return list(dict.fromkeys(notes))


def _unverifiable(plan: Plan) -> list[str]:
    """Return the rows that come from users' code, which may have changed since an earlier call."""
    if not is_built_in(plan.entry):
        return [*oracles_of(plan.entry.name), *plan.lineup.runs]
    runs = plan.lineup.runs
    own = [name for name in runs if not all(one.fingerprint(plan.entry) for one in runs[name])]
    return own + [same_time_row(name) for name in own if name in plan.same_time]


def _reused(folder: Path, identity: str, unverifiable: Sequence[str]) -> Report | None:
    if not ((folder / RESULTS).exists() and (report := load_report(folder)).complete):
        return None
    if report.plan == identity and not unverifiable:
        return None if (folder / UNFINISHED).exists() else report
    names = (folder.with_name(f"{folder.name}-before-{n}") for n in itertools.count(1))
    aside = folder.rename(next(name for name in names if not name.exists()))
    log.info("The scores in %s were of other agents or settings, and are now in %s.", folder, aside)
    return None


def _identity(contest: Contest, data: Mapping[str, str]) -> str:
    """Return a hash that two plans share if they give the same rows, but for users' code."""
    plan = contest.plan
    runs = plan.lineup.runs
    agents = {name: [one.fingerprint(plan.entry) for one in runs[name]] for name in runs}
    # Only its instances tell of a user's source, while a suite's settings and files fix them all.
    seeds = contest.seeds if plan.given else contest.seeds[:1]
    instances = [digest_of(contest.instance(seed)) for seed in seeds]
    suite = plan.suite.model_dump()
    shipped = plan.shipped.model_dump()["solvers"] if plan.shipped else {}
    rows = (agents, plan.lineup.asked, shipped, plan.same_time, sorted(plan.left_out))
    return digest(suite, data, instances, rows, plan.best_of, solver_version())


def _score(pickled_plan: bytes, token: str, seed: int, kept: Sequence[Row]) -> list[Row]:
    return _contest_of(pickled_plan, token, threading.get_ident()).score(seed, kept)


@lru_cache(maxsize=16)
def _contest_of(pickled_plan: bytes, token: str, thread: int) -> Contest:
    """A worker keeps one for each call, as files may change between calls, and for each thread."""
    return Contest(cloudpickle.loads(pickled_plan))
