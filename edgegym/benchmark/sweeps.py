"""Training several configs with several seeds each, and scoring them all on one suite."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from edgegym.agents.config import TrainingConfig, read_config, resolve_config
from edgegym.agents.runs import CONFIG, RECORD
from edgegym.agents.solvers import PRETRAINED, solver_descriptions
from edgegym.agents.training import train
from edgegym.benchmark.contests import Plan
from edgegym.benchmark.entrants import PackedRun, Untrained, named
from edgegym.benchmark.results import Report
from edgegym.benchmark.runner import adjusted_suite, run_plan
from edgegym.benchmark.workers import Workers
from edgegym.common.errors import InputError, shown
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike, check_folder_is_free, read_json
from edgegym.registry import ENV_IDS

_MAX_SEEDS = 1000

log = logging.getLogger("edgegym")


def run_sweep(
    suite: str,
    /,
    out: PathLike,
    configs: PathLike | Sequence[PathLike] | Mapping[str, Any],
    *,
    seeds: int = 3,
    steps: int | None = None,
    instances: int | None = None,
    time_limit_s: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Report:
    """Train each config with the seeds from 0 into `out/runs`, and score them in `out/benchmark`.

    A config is as for `train`; a dict names several. `settings` change the generators of both. It
    runs on a local process for each core, or at `scheduler`. The same call continues what is left.
    """
    adjusted, pool = (
        adjusted_suite(suite, instances, time_limit_s, settings),
        Workers(workers, scheduler),
    )
    problem = adjusted.instances.scenario.name
    if not isinstance(configs, Mapping):
        listed: Any = configs if isinstance(configs, list | tuple) else [configs]
        configs = {Path(config).stem: config for config in listed}
        if len(configs) < len(listed):
            raise InputError("two configs have the same name. Rename one, or give a dict.")
    planned = {}
    for name, config in configs.items():
        if Path(name).name != name or name.startswith("."):
            raise InputError(f"the name {shown(name)} would not do for a folder.")
        for seed in seed_range(seeds):
            planned[name, seed] = resolved = resolve_config(config, steps, seed, settings)
            if resolved.env != ENV_IDS[problem]:
                raise InputError(
                    f"{name} trains on {resolved.env}, but {suite} is of {ENV_IDS[problem]}."
                )
    if not Path(out, "runs").is_dir() and not Path(out, "benchmark").is_dir():
        check_folder_is_free(out)
    runs = train_all(planned, Path(out) / "runs", pool)
    entrants = named(
        {n: [runs[n, s] for s in range(seeds)] for n in configs}, solver_descriptions(problem)
    )[0]
    plan = Plan(adjusted, (), {PRETRAINED: [PRETRAINED], **entrants}, (), 1)
    return run_plan(suite, plan, Path(out) / "benchmark", pool, reuse=True)


def seed_range(seeds: int) -> range:
    if isinstance(seeds, bool) or not isinstance(seeds, int) or not 1 <= seeds <= _MAX_SEEDS:
        raise InputError(f"seeds is {shown(seeds)}, but must be 1 to {_MAX_SEEDS:,}.")
    return range(seeds)


def train_all(
    planned: Mapping[tuple[str, int], TrainingConfig], folder: Path, pool: Workers
) -> dict[tuple[str, int], Path | Untrained]:
    """By name and seed. Finished runs are kept."""
    places = {(name, seed): folder / f"{name}-seed{seed}" for name, seed in planned}
    runs: dict[tuple[str, int], Path | Untrained] = {}
    for key, place in places.items():
        if (place / CONFIG).exists() and read_config(place / CONFIG) != planned[key]:
            raise InputError(f"{place}: holds a run of another config. Choose a new folder.")
        if (place / RECORD).exists():
            if not read_json(place / RECORD).get("complete"):
                raise InputError(
                    f"{place}: is unfinished. Finish it with train --resume, or remove it."
                )
            runs[key] = place
    tasks = {key: partial(_trained, planned[key]) for key in planned if key not in runs}
    with progress_bar("Training", len(planned)) as update, closing(pool.run(tasks)) as results:
        for key, run in results:
            if isinstance(run, PackedRun):
                run.write(places[key])
            else:
                log.warning("%s failed: %s", places[key].name, run.cause)
            runs[key] = places[key] if isinstance(run, PackedRun) else run
            update(len(runs), "")
    return runs


def _trained(config: TrainingConfig) -> PackedRun | Untrained:
    with tempfile.TemporaryDirectory() as folder:
        try:
            return PackedRun.of(train(config.model_dump(exclude_none=True), folder))
        except Exception as error:  # of one run, which must not end the others
            return Untrained(f"{type(error).__name__}: {error}")
