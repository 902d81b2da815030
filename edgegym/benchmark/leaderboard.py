"""The five problems: agents of several training seeds, against greedy and the papers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edgegym.agents.runs.folder import CONFIG
from edgegym.agents.runs.plans import plan_training
from edgegym.agents.solvers import PRETRAINED, find_solver
from edgegym.benchmark.contests import Plan
from edgegym.benchmark.entrants import Entrant, Entries, Lineup, lineup_of
from edgegym.benchmark.results import Report
from edgegym.benchmark.runner import instances_to_score, run_plan
from edgegym.benchmark.sweeps import seed_range, train_all
from edgegym.benchmark.tables import as_latex, as_markdown, duration, percent
from edgegym.benchmark.workers import Workers
from edgegym.common.errors import InputError
from edgegym.common.folders import claimed, require_empty
from edgegym.common.storage import PathLike, write_atomically
from edgegym.plots import leaderboard
from edgegym.plots.figures import save_png
from edgegym.registry.kinds import Entry

# Each suite, with the algorithm that its paper proposes.
SUITES = {
    "leasing": "exact",
    "leasing-dense": "exact",
    "multicast": "cccp-admm",
    "multicast-tight": "cccp-admm",
    "cluster": "greedy-printed",
    "cluster-shifted": "greedy-printed",
    "device": "epm",
    "device-large": "epm",
    "station": "cooperative",
    "station-limited": "cooperative",
}
PAGE = "leaderboard.md"
_AGENT = "agent"


@dataclass(frozen=True)
class Leaderboard:
    reports: dict[str, Report]
    folder: Path
    own: Sequence[str] = ()  # the names of the user's solvers

    def table(self) -> list[list[str]]:
        headings = ["agent", "greedy", "the paper's", *self.own, "agent beats greedy"]
        rows = [["suite", "gap to", *headings, "agent's time"]]
        for name, report in self.reports.items():
            paper = f"{_gap(report, SUITES[name])} ({SUITES[name]})" if name in SUITES else ""
            gaps = [_gap(report, _AGENT, with_interval=True), _gap(report, "greedy"), paper]
            gaps += [_gap(report, solver) for solver in self.own]
            agent = report.scores.get(_AGENT)
            wins = "" if not agent or agent.beats_greedy is None else f"{agent.beats_greedy:.0%}"
            time = duration(agent.seconds) if agent else ""
            rows.append([name, report.against, *gaps, wins, time])
        return rows

    def failures(self) -> list[str]:
        """Return a line with the cause for each cell that reads "failed"."""
        return [
            f"{policy} failed on {name}: {rows[0].error}"
            for name, report in self.reports.items()
            for policy, rows in report.failures.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return {name: report.to_dict()["scores"] for name, report in self.reports.items()}


def _gap(report: Report, policy: str, with_interval: bool = False) -> str:
    score = report.scores.get(policy)
    if score is None:
        return "failed" if policy in report.failures else ""
    return percent(score.gap, score.gap_interval if with_interval else None)


def run_leaderboard(
    out: PathLike,
    suites: Sequence[str] = (),
    *,
    solvers: Entries = (),
    seeds: int = 3,
    instances: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Leaderboard:
    """Train the shipped configs with further seeds, and score them on its suites or on these.

    Seed 0 is the shipped agent, if there is one. Each of `solvers`, as in `run_benchmark`, gets a
    column. The same call continues what is left.
    """
    chosen = {
        name: instances_to_score(name, instances, None, None, {})[0] for name in suites or SUITES
    }
    pool = Workers(workers, scheduler)
    training_seeds = seed_range(seeds)
    entries = {name: suite.instances.entry for name, suite in chosen.items()}
    # Before the long training, so that a misspelt solver is refused at once.
    lineups = {name: _own_lineup(entry, solvers) for name, entry in entries.items()}
    with claimed(out) as folder:
        if not any((folder / name).is_dir() for name in ("runs", *SUITES, *chosen)):
            require_empty(folder)
        planned = {
            (entry.name, seed): plan_training(_config_of(entry), seed=seed)
            for entry in entries.values()
            for seed in training_seeds
            if seed or entry.pretrained is None
        }
        runs = train_all(planned, folder / "runs", pool)
        reports = {}
        for name, suite in chosen.items():
            agents = [runs.get((entries[name].name, seed), PRETRAINED) for seed in training_seeds]
            rows = {_AGENT: [Entrant(agent) for agent in agents], **lineups[name].runs}
            plan = Plan(suite, Lineup(rows, lineups[name].asked))
            reports[name] = run_plan(name, plan, folder / name, pool, reuse=True)
        own = [row for lineup in lineups.values() for row in (*lineup.runs, *lineup.asked)]
        board = Leaderboard(reports, folder, list(dict.fromkeys(own)))
        _save(board, seeds)
    return board


def _config_of(entry: Entry) -> PathLike:
    return entry.env_id if entry.pretrained is None else Path(entry.pretrained, CONFIG)


def _own_lineup(entry: Entry, solvers: Entries) -> Lineup:
    lineup = lineup_of(entry, solvers=solvers)
    runs = {row: entrants for row, entrants in lineup.runs.items() if row != PRETRAINED}
    if _AGENT in runs:
        raise InputError(f"the column {_AGENT!r} is taken. Give your solver another name.")
    for entrants in runs.values():
        for entrant in entrants:
            find_solver(entry, entrant.source)
    return Lineup(runs, lineup.asked)


def _save(board: Leaderboard, seeds: int) -> None:
    folder = board.folder
    picture = "![Gaps by suite](leaderboard.png)"
    write_atomically(folder / PAGE, f"{as_markdown(board.table())}\n\n{picture}\n")
    write_atomically(folder / "leaderboard.tex", as_latex(board.table()))
    labels = {
        _AGENT: f"agent ({seeds} training {'seeds' if seeds > 1 else 'seed'})",
        "greedy": "greedy",
    }
    own = {solver: solver for solver in board.own}
    marks = {
        f"{name} (to a bound)" if report.against == "bound" else name: {
            label: (score.gap, score.gap_interval)
            for key, label in (
                labels | {SUITES.get(name, ""): "the paper's algorithm"} | own
            ).items()
            if (score := report.scores.get(key))
        }
        for name, report in board.reports.items()
    }
    save_png(leaderboard.draw(marks), folder / "leaderboard.png")
