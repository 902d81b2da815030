"""Whether the run in a folder may be built on: the same settings, and the same data."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgegym.agents import runs
from edgegym.agents.config import TrainingConfig, read_config
from edgegym.agents.provenance import data_files, require_same_content
from edgegym.common.errors import InputError, shown
from edgegym.registry import env_ids


def saved_config(folder: Path) -> TrainingConfig | None:
    return read_config(folder / runs.CONFIG) if (folder / runs.CONFIG).is_file() else None


def input_files(config: TrainingConfig) -> dict[str, Path]:
    """Return the user's files that decide what a run learns."""
    files = data_files(config.instances)
    if config.policy.start_from not in (None, *env_ids()):
        files["policy.start_from"] = Path(str(config.policy.start_from), runs.WEIGHTS)
    return files


def record_to_resume(folder: Path, saved: TrainingConfig, config: TrainingConfig) -> dict[str, Any]:
    """Return `saved_record`, unless the run had other settings or data."""
    if change := first_change(saved.model_copy(update={"steps": config.steps}), config):
        raise InputError(f"{folder}: was trained with another {change}. Only steps may change.")
    if record := saved_record(folder):
        require_same_content(folder, record["inputs"], data_files(config.instances))
    return record


def saved_record(folder: Path) -> dict[str, Any]:
    """Return the folder's record, which is empty if the run was stopped before its first save."""
    if not (folder / runs.RECORD).is_file():
        if (folder / runs.WEIGHTS).exists():
            raise InputError(
                f"{folder}: holds weights but no {runs.RECORD}, so nothing tells how far they were "
                "trained. Put that file back, or choose a new folder."
            )
        return {}
    record = runs.read_record(folder)
    kinds: dict[str, Any] = {"steps": int, "history": list, "seconds": int | float}
    if not all(isinstance(record.get(key), kind) for key, kind in kinds.items()):
        raise InputError(f"{folder / runs.RECORD}: lacks the steps, history or seconds of a run.")
    return record


def first_change(saved: TrainingConfig, config: TrainingConfig) -> str | None:
    """Return the first setting that differs, with both its values, or None."""
    before = dict(_flat(saved.model_dump(exclude_none=True)))
    now = dict(_flat(config.model_dump(exclude_none=True)))
    for key in before | now:
        if before.get(key) != now.get(key):
            texts = [shown(side[key]) if key in side else "unset" for side in (before, now)]
            return f"{key}: {texts[0]}, where it is now {texts[1]}"
    return None


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key == "instances" and isinstance(value, list):
            for index, family in enumerate(value):
                # With one family, a setting goes by the name that --set has for it.
                yield from _flat(family, f"instances.{index}." if index else "")
        elif isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
