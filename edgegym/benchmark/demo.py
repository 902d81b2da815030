"""The main job in one call: train an agent from scratch, then score it."""

import itertools
import logging
from pathlib import Path

from edgegym.agents.training import train
from edgegym.benchmark.entrants import Entrant, Lineup
from edgegym.benchmark.leaderboard import plan_of
from edgegym.benchmark.results import Report
from edgegym.benchmark.runner import instances_to_score, run_plan
from edgegym.benchmark.workers import Workers
from edgegym.common.folders import new_folder
from edgegym.common.storage import PathLike

log = logging.getLogger("edgegym")

_SUITE = "leasing"
_INSTANCES = 100  # the whole suite, so that the shipped rows read as on the leaderboard


def run_demo(out: PathLike | None = None, *, steps: int | None = None) -> Report:
    """Train on cache leasing into `out/agent`, and report into `out/benchmark`.

    The report has the new agent beside the leaderboard's shipped rows of the suite `leasing`.
    By default `out` is the first of runs/demo, runs/demo-2, ... that does not exist.
    """
    numbered = (Path(f"runs/demo-{n}" if n > 1 else "runs/demo") for n in itertools.count(1))
    folder = next(path for path in numbered if not path.exists()) if out is None else Path(out)
    with new_folder(folder):
        log.info("Training an agent from scratch on cache leasing, in %s", folder / "agent")
        run = train("edgegym/Leasing-v0", folder / "agent", steps=steps)
        log.info("Scoring it on %d unseen instances", _INSTANCES)
        suite, _ = instances_to_score(_SUITE, _INSTANCES, None, None, {})
        plan = plan_of(_SUITE, suite, Lineup({"agent": [Entrant(run)]}))
        return run_plan(_SUITE, plan, folder / "benchmark", Workers(1))
