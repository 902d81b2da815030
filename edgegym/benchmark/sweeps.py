"""Training several configs with several seeds each, and scoring them all on one suite."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from edgegym.agents.config import TrainingConfig, resolve_config
from edgegym.agents.provenance import require_same_content
from edgegym.agents.resuming import first_change, input_files, saved_config, saved_record
from edgegym.agents.runs import read_record
from edgegym.agents.training import fill_run_folder
from edgegym.agents.unused import warn_of_unused_keys
from edgegym.benchmark.contests import Plan
from edgegym.benchmark.entrants import PackedRun, Untrained, lineup_of
from edgegym.benchmark.results import Report
from edgegym.benchmark.runner import adjusted_suite, run_plan
from edgegym.benchmark.workers import Workers
from edgegym.common.errors import InputError, cause_of, shown
from edgegym.common.folders import claimed, require_empty
from edgegym.common.interrupts import saving_on_interrupt, uninterrupted
from edgegym.common.progress import progress_bar
from edgegym.common.storage import PathLike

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
    adjusted = adjusted_suite(suite, instances, time_limit_s, settings)
    pool = Workers(workers, scheduler)
    entry = adjusted.instances.entry
    if not isinstance(configs, Mapping):
        listed: Any = configs if isinstance(configs, list | tuple) else [configs]
        configs = {Path(config).stem: config for config in listed}
        if len(configs) < len(listed):
            raise InputError("two configs have the same name. Rename one, or give a dict.")
    with claimed(out) as folder:
        if not (folder / "runs").is_dir() and not (folder / "benchmark").is_dir():
            require_empty(folder)
        planned: dict[tuple[str, int], TrainingConfig] = {}
        for name, source in configs.items():
            if Path(name).name != name or name.startswith("."):
                raise InputError(f"the name {shown(name)} would not do for a folder.")
            places = [_place(folder / "runs", name, seed) for seed in seed_range(seeds)]
            saved = next(filter(None, map(saved_config, places)), None)
            config = resolve_config(source, steps, None, settings, saved)
            if config.env != entry.env_id:
                raise InputError(
                    f"{name} trains on {config.env}, but {suite} is of {entry.env_id}."
                )
            warn_of_unused_keys(config)
            planned |= {(name, s): config.model_copy(update={"seed": s}) for s in range(seeds)}
        runs = train_all(planned, folder / "runs", pool)
        pooled = {name: [runs[name, seed] for seed in range(seeds)] for name in configs}
        plan = Plan(adjusted, lineup_of(entry, pooled))
        return run_plan(suite, plan, folder / "benchmark", pool, reuse=True)


def seed_range(seeds: int) -> range:
    if isinstance(seeds, bool) or not isinstance(seeds, int) or not 1 <= seeds <= _MAX_SEEDS:
        raise InputError(f"seeds is {shown(seeds)}, but must be 1 to {_MAX_SEEDS:,}.")
    return range(seeds)


def train_all(
    planned: Mapping[tuple[str, int], TrainingConfig], folder: Path, pool: Workers
) -> dict[tuple[str, int], Path | Untrained]:
    """Return the run folders by name and seed. Finished runs are kept."""
    places = {key: _place(folder, *key) for key in planned}
    runs: dict[tuple[str, int], Path | Untrained] = {
        key: place for key, place in places.items() if _is_finished(place, planned[key])
    }
    tasks = {key: partial(_trained, planned[key]) for key in planned if key not in runs}

    def say_what_is_saved() -> None:
        message = "%d of %d runs are finished, in %s. Run it again to continue."
        log.warning(message, sum(isinstance(r, Path) for r in runs.values()), len(planned), folder)

    with (
        saving_on_interrupt(say_what_is_saved),
        progress_bar("Training", len(planned)) as update,
        closing(pool.run(tasks)) as results,
    ):
        for key, run in results:
            if isinstance(run, Untrained):
                log.warning("%s failed: %s", places[key].name, run.cause)
                runs[key] = run
                continue
            with uninterrupted():
                run.write(places[key])
                runs[key] = places[key]
            # A file may have changed meanwhile, and seeds of before and after must not share a row.
            _require_same_inputs(places[key], planned[key])
            update(len(runs), "")
    return runs


def _place(folder: Path, name: str, seed: int) -> Path:
    return folder / f"{name}-seed{seed}"


def _is_finished(place: Path, config: TrainingConfig) -> bool:
    """Refuse a folder whose run is not the one that `config` would make."""
    saved = saved_config(place)
    if saved is not None and (change := first_change(saved, config)):
        raise InputError(f"{place}: holds a run of another config ({change}). Choose a new folder.")
    if saved is None and place.is_dir():
        require_empty(place)
    if not (record := saved_record(place)):
        return False
    if not record.get("complete"):
        raise InputError(f"{place}: is unfinished. Finish it with train --resume, or remove it.")
    _require_same_inputs(place, config)
    return True


def _require_same_inputs(place: Path, config: TrainingConfig) -> None:
    require_same_content(place, read_record(place)["inputs"], input_files(config))


def _trained(config: TrainingConfig) -> PackedRun | Untrained:
    with tempfile.TemporaryDirectory() as folder:
        try:
            fill_run_folder(config, Path(folder), {})
        except Exception as error:  # of one run, which must not end the others
            return Untrained(cause_of(error))
        return PackedRun.of(Path(folder))
