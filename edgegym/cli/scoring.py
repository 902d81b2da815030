"""The commands that score policies."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import edgegym
from edgegym.cli import options
from edgegym.cli.printing import print_json, print_leaderboard, print_report, print_table
from edgegym.common.errors import InputError

SuiteName = Annotated[str, Argument(metavar="SUITE", help="See `edgegym list`.")]
Instances = Annotated[int | None, Option(metavar="N", min=1, help="How many to score.")]
Seeds = Annotated[int, Option(metavar="N", help="Training seeds, from 0.")]
Agents = Annotated[
    list[str] | None,
    Option(metavar="A", help="A run folder or module:callable. NAME=A, repeated, pools seeds."),
]
Solvers = Annotated[
    list[str] | None,
    Option(metavar="S", help="[NAME=]module:function, from an instance to a solution. Repeatable."),
]
Processes = Annotated[int | None, Option(metavar="N", help="Local processes to run on.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask cluster to run on.")]


def benchmark(
    suite: SuiteName,
    out: options.Folder,
    agent: Agents = None,
    solver: Solvers = None,
    instance: options.InstanceFiles = None,
    instances: Instances = None,
    time_limit: options.TimeLimit = None,
    best_of: options.BestOf = 1,
    workers: Processes = None,
    scheduler: Scheduler = None,
    changes: options.Changes = None,
    sites: options.Sites = None,
    users: options.Users = None,
    requests: options.Requests = None,
    contacts: options.Contacts = None,
    as_json: options.Json = False,
) -> None:
    """Score learned against analytic policies. Of a request log, it uses the second half."""
    if instance and instances:
        raise InputError("--instances has no effect beside --instance, as each file is scored.")
    report = edgegym.run_benchmark(
        suite,
        out,
        agents=_named(agent or []),
        solvers=_named(solver or []),
        instances=instance or instances,
        time_limit_s=time_limit,
        best_of=best_of,
        workers=workers,
        scheduler=scheduler,
        **options.settings_from(
            changes, sites=sites, users=users, requests=requests, contacts=contacts
        ),
    )
    print_report(report, as_json)


def _named(given: list[str]) -> list[str] | dict[str, list[str]]:
    """Return the values of a repeated option, by name if any is given as NAME=VALUE."""
    matches = [
        None if Path(text).exists() else re.fullmatch(r"([^=/]+)=(.+)", text) for text in given
    ]
    if not any(matches):
        return given
    pooled: dict[str, list[str]] = {}
    for text, match in zip(given, matches, strict=True):
        name, agent = match.groups() if match else (text, text)
        pooled.setdefault(name, []).append(agent)
    return pooled


def sweep(
    suite: SuiteName,
    config: Annotated[list[str], Option(metavar="C", help="As for train. May be repeated.")],
    out: options.Folder,
    seeds: Seeds = 3,
    steps: options.Steps = None,
    instances: Instances = None,
    time_limit: options.TimeLimit = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    changes: options.Changes = None,
    sites: options.Sites = None,
    users: options.Users = None,
    requests: options.Requests = None,
    contacts: options.Contacts = None,
    as_json: options.Json = False,
) -> None:
    """Train configs with several seeds each, in parallel, and score them. A rerun continues."""
    report = edgegym.run_sweep(
        suite,
        out,
        config,
        seeds=seeds,
        steps=steps,
        instances=instances,
        time_limit_s=time_limit,
        workers=workers,
        scheduler=scheduler,
        **options.settings_from(
            changes, sites=sites, users=users, requests=requests, contacts=contacts
        ),
    )
    print_report(report, as_json)


def leaderboard(
    out: options.Folder,
    suite: Annotated[list[str] | None, Option(metavar="NAME", help="Only these suites.")] = None,
    agent: Agents = None,
    solver: Solvers = None,
    same_time: Annotated[
        bool, Option("--same-time", help="Run local search for as long as each of yours took.")
    ] = False,
    rerun: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Measure this shipped row here, or all. Repeatable."),
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", help="Also train the shipped configs, to pool N seeds.")
    ] = None,
    instances: Instances = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Set your agents and solvers beside edgegym's shipped rows, on every static suite."""
    board = edgegym.run_leaderboard(
        out,
        suite or (),
        agents=_named(agent or []),
        solvers=_named(solver or []),
        same_time=same_time,
        rerun=rerun or (),
        seeds=seeds,
        instances=instances,
        workers=workers,
        scheduler=scheduler,
    )
    print_leaderboard(board, as_json, every_suite=bool(suite))


def speed(
    part: Annotated[list[str] | None, Option(metavar="NAME", help="Only these, as steps.")] = None,
    seconds: Annotated[float, Option(metavar="S", help="The length of one timing.")] = 0.5,
    as_json: options.Json = False,
) -> None:
    """Time environments, solvers and readers beside yardsticks. Run nothing else meanwhile."""
    from edgegym.benchmark.speed import measure_speed

    found = measure_speed(part or [], seconds)
    if as_json:
        print_json({"measures": [{**vars(one), "met": one.met} for one in found]})
        return
    rows = [
        [
            m.name,
            f"{m.value:.3g} {m.unit}",
            "" if m.target is None else f"{'>=' if m.at_least else '<='} {m.target:g}",
            {True: "met", False: "MISSED", None: ""}[m.met],
        ]
        for m in found
    ]
    print_table([["what", "measured", "target", ""], *rows])


COMMANDS = (benchmark, sweep, leaderboard, speed)
