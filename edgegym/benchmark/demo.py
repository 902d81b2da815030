"""The main job in one call: train an agent from scratch, then score it."""

import itertools
import logging
from pathlib import Path

from edgegym.agents.training import train
from edgegym.benchmark.results import Report
from edgegym.benchmark.runner import run_benchmark
from edgegym.common.storage import PathLike, check_folder_is_free

log = logging.getLogger("edgegym")

_CONFIG = {
    "env": "edgegym/Leasing-v0",
    "steps": 300_000,
    "instances": [{"preset": "leasing", "price": [0.2, 0.8]}],
}
_INSTANCES = 30


def run_demo(out: PathLike | None = None, *, steps: int | None = None) -> Report:
    """Train on cache leasing into `out/agent`, and report into `out/benchmark`.

    By default `out` is the first of runs/demo, runs/demo-2, ... that does not exist.
    """
    numbered = (Path(f"runs/demo-{n}" if n > 1 else "runs/demo") for n in itertools.count(1))
    folder = next(path for path in numbered if not path.exists()) if out is None else Path(out)
    check_folder_is_free(folder)
    log.info("Training an agent from scratch on cache leasing, in %s", folder / "agent")
    run = train(_CONFIG, folder / "agent", steps=steps)
    log.info("Scoring it on %d unseen instances", _INSTANCES)
    return run_benchmark("leasing", folder / "benchmark", agents=run, instances=_INSTANCES)
