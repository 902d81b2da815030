"""A benchmark's measurements, and the statistics drawn from them."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from edgegym.common.arrays import FloatArray
from edgegym.problems.base import scenario_of_preset

FORMAT = 1
_RESAMPLES = 10_000

Interval = tuple[float, float]


@dataclass(frozen=True)
class Row:
    """One policy on one instance."""

    policy: str
    seed: int  # with the report's settings, `generate` makes the instance again from this
    objective: float
    best: float  # the optimum if `proven`, else a bound on it
    proven: bool
    gap: float
    seconds: float
    exploitability: float | None = None  # in a game: the sum of what players gain by deviating


@dataclass(frozen=True)
class Score:
    """One policy over all instances. Values are means, with 95% intervals where there are two."""

    learned: bool
    objective: float
    gap: float
    gap_interval: Interval | None
    greedy_gap_closed: float | None  # only for learned policies, and where greedy has a gap
    greedy_gap_closed_interval: Interval | None
    seconds: float
    exploitability: float | None
    exploitability_interval: Interval | None
    regret: float | None  # online: a period's shortfall from the fixed placement in hindsight


@dataclass(frozen=True, repr=False)
class Report:
    suite: str
    settings: dict[str, Any]  # the preset, and changes to it
    objective_name: str
    time_limit_s: float
    learned: list[str]
    rows: list[Row]
    varied: bool  # false if every seed, so also those of training, gives the same instance
    complete: bool
    notes: list[str]
    versions: dict[str, str]
    folder: Path | None

    def of(self, policy: str, field: str) -> FloatArray:
        """A field of one policy's rows, by instance."""
        return np.array([getattr(row, field) for row in self.rows if row.policy == policy])

    @property
    def instances(self) -> int:
        return len(self.of("random", "seed"))

    @property
    def proven(self) -> int:
        return int(self.of("random", "proven").sum())

    @property
    def against(self) -> str:
        return "optimum" if self.proven == self.instances else "bound"

    @cached_property
    def scores(self) -> dict[str, Score]:
        """By policy, the smallest gap first."""
        scores = {name: self._score(name) for name in dict.fromkeys(r.policy for r in self.rows)}
        return dict(sorted(scores.items(), key=lambda item: item[1].gap))

    def _score(self, policy: str) -> Score:
        gaps, greedy_gaps = self.of(policy, "gap"), self.of("greedy", "gap")
        closed, closed_interval = None, None
        if policy in self.learned and len(greedy_gaps) and greedy_gaps.mean() > 1e-9:
            closed = float(_share_closed(gaps, greedy_gaps))
            closed_interval = bootstrap_interval(_share_closed, gaps, greedy_gaps)
        gains = self.of(policy, "exploitability")
        is_game = gains[0] is not None
        return Score(
            learned=policy in self.learned,
            objective=float(self.of(policy, "objective").mean()),
            gap=float(gaps.mean()),
            gap_interval=bootstrap_interval(np.mean, gaps),
            greedy_gap_closed=closed,
            greedy_gap_closed_interval=closed_interval,
            seconds=float(self.of(policy, "seconds").mean()),
            exploitability=float(gains.mean()) if is_game else None,
            exploitability_interval=bootstrap_interval(np.mean, gains) if is_game else None,
            regret=self._regret(policy),
        )

    def _regret(self, policy: str) -> float | None:
        if not len(fixed := self.of("fixed-in-hindsight", "objective")):
            return None
        sign = 1 if scenario_of_preset(self.settings["preset"]).maximise else -1
        return sign * float((fixed - self.of(policy, "objective")).mean())

    def __repr__(self) -> str:
        gaps = ", ".join(f"{name} {score.gap:.2%}" for name, score in self.scores.items())
        return f"<{self.suite}, gaps to the {self.against}: {gaps}>"

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "suite": self.suite,
            "settings": self.settings,
            "time_limit_s": self.time_limit_s,
            "instances": self.instances,
            "proven": self.proven,
            "varied": self.varied,
            "complete": self.complete,
            "scores": {name: asdict(score) for name, score in self.scores.items()},
            "notes": self.notes,
            "versions": self.versions,
            "rows": [asdict(row) for row in self.rows],
        }


def bootstrap_interval(statistic: Callable[..., Any], *samples: FloatArray) -> Interval | None:
    """A 95% percentile interval, resampling instances. The same data give the same interval."""
    if len(samples[0]) < 2:
        return None
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about what follows
        low, high = stats.bootstrap(
            samples,
            statistic,
            paired=True,
            n_resamples=_RESAMPLES,
            batch=100,
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return (float(low), float(high)) if np.isfinite([low, high]).all() else None


def _share_closed(gaps: FloatArray, greedy_gaps: FloatArray, axis: int = -1) -> Any:
    return 1 - gaps.mean(axis) / greedy_gaps.mean(axis)
