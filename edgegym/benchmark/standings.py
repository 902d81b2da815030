"""One suite of the leaderboard: where each solver stands, and whom it is ahead of."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from edgegym.benchmark import statistics
from edgegym.benchmark.contests import same_time_row
from edgegym.benchmark.results import Report
from edgegym.benchmark.statistics import Interval, estimate
from edgegym.benchmark.tables import Table, duration, percent
from edgegym.oracles.polishing import LOCAL_SEARCH
from edgegym.problems.suites import find_suite
from edgegym.registry.kinds import Entry

# Where greedy's mean gap is at most this, a suite has nothing to learn.
NOTHING_TO_LEARN = 0.001
SAME_TIME = "same time"

Verdict = Literal["ahead", "behind", "tied", "unclear"]


@dataclass(frozen=True)
class Comparison:
    """A solver against a rival, on the same instances."""

    lead: float  # the rival's mean gap less the solver's
    interval: Interval | None
    verdict: Verdict


def compare(report: Report, policy: str, rival: str) -> Comparison:
    """Return "ahead" or "behind" only if the paired interval excludes 0."""
    lead, interval = statistics.paired_lead(
        report.by_run(policy, "gap"), report.by_run(rival, "gap")
    )
    verdict: Verdict = "unclear"
    if interval == (0, 0):
        verdict = "tied"
    elif interval is not None and interval[0] > 0:
        verdict = "ahead"
    elif interval is not None and interval[1] < 0:
        verdict = "behind"
    return Comparison(lead, interval, verdict)


@dataclass(frozen=True)
class Standing:
    """A solver on a suite. Values are means, and intervals are of 95%."""

    gap: float
    gap_interval: Interval | None
    seconds: float
    shipped: bool  # whether it was timed on another machine
    closed: tuple[float, Interval | None] | None  # of greedy's gap, if there is anything to learn
    against: dict[str, Comparison]  # by "greedy", "local-search" and `SAME_TIME`

    def verdict(self, rival: str) -> str:
        return self.against[rival].verdict if rival in self.against else ""


@dataclass(frozen=True)
class Standings:
    report: Report
    shown: Sequence[str]  # the policies to list, of which the report may lack some

    @property
    def entry(self) -> Entry:
        return find_suite(self.report.suite).instances.entry

    @cached_property
    def _scored(self) -> set[str]:
        return {row.policy for row in self.report.rows} - self.report.failures.keys()

    @cached_property
    def nothing_to_learn(self) -> bool:
        if "greedy" not in self._scored:
            return False
        return bool(self.report.of("greedy", "gap").mean() <= NOTHING_TO_LEARN)

    @cached_property
    def rows(self) -> dict[str, Standing]:
        """By policy, the smallest gap first. One that failed has none."""
        rows = {name: self._standing(name) for name in self.shown if name in self._scored}
        return dict(sorted(rows.items(), key=lambda item: (round(item[1].gap, 9), item[1].seconds)))

    def _standing(self, policy: str) -> Standing:
        report = self.report
        gaps = report.by_run(policy, "gap")
        rivals = {"greedy": "greedy", LOCAL_SEARCH: LOCAL_SEARCH, SAME_TIME: same_time_row(policy)}
        against = {
            key: compare(report, policy, rival)
            for key, rival in rivals.items()
            if rival in self._scored and rival != policy
        }
        closed = None
        if "greedy" in against and not self.nothing_to_learn:
            closed = estimate(statistics.share_closed, gaps, report.by_run("greedy", "gap"))
        seconds = float(report.of(policy, "seconds").mean())
        shipped = policy in report.shipped
        return Standing(*estimate(statistics.mean, gaps), seconds, shipped, closed, against)

    def gap_text(self, policy: str | None, with_interval: bool = False) -> str:
        if policy not in self.rows:
            return "failed" if policy in self.report.failures else ""
        row = self.rows[policy]
        return percent(row.gap, row.gap_interval if with_interval else None)

    def remarks(self) -> str:
        """Return what the gaps are to, and whether there is anything to learn."""
        report = self.report
        remarks = f"{report.instances} instance{'' if report.instances == 1 else 's'}"
        if report.against == "optimum":
            remarks += ", each with a proven optimum."
        else:
            remarks += (
                f", {report.proven} with a proven optimum. Elsewhere gaps are to the bound that "
                f"exact has within {report.time_limit_s:g} s, so the true gaps may be smaller."
            )
        if self.nothing_to_learn:
            remarks += f" Nothing to learn: greedy is within {NOTHING_TO_LEARN:.1%}."
        return remarks

    def table(self, mark_shipped: bool = True) -> Table:
        """Return the headings, then a row for each policy. Empty columns are left out."""
        table = [
            [
                "solver",
                f"gap to {self.report.against}",
                "time",
                "greedy's gap closed",
                "vs greedy",
                f"vs {LOCAL_SEARCH}",
                "vs search in the same time",
            ]
        ]
        for name, row in self.rows.items():
            table.append(
                [
                    f"{name} (the paper's)" if name == self.entry.paper_solver else name,
                    self.gap_text(name, with_interval=True),
                    duration(row.seconds) + ("*" if mark_shipped and row.shipped else ""),
                    "" if row.closed is None else percent(*row.closed, decimals=0),
                    *map(row.verdict, ("greedy", LOCAL_SEARCH, SAME_TIME)),
                ]
            )
        failed = [name for name in self.shown if name in self.report.failures]
        table += [[name, "failed", *[""] * (len(table[0]) - 2)] for name in failed]
        return without_empty_columns(table)


def without_empty_columns(table: Table) -> Table:
    columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    return [list(row) for row in zip(*columns, strict=True)]
