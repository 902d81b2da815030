"""Whether the run in a folder may be built on: the same settings, and the same data."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from edgegym.agents.runs.config import TrainingConfig, read_config
from edgegym.agents.runs.folder import CONFIG, RECORD, WEIGHTS, RunRecord, read_record
from edgegym.agents.runs.origins import origin_of
from edgegym.agents.runs.plans import TrainingPlan
from edgegym.agents.runs.provenance import Origin, data_files, require_same_content
from edgegym.agents.runs.released import respelt
from edgegym.common.errors import InputError, shown
from edgegym.registry import env_ids


def saved_config(folder: Path) -> TrainingConfig | None:
    return read_config(folder / CONFIG) if (folder / CONFIG).is_file() else None


def input_files(config: TrainingConfig, origin: Origin | None) -> dict[str, Path]:
    """Return the user's files that decide what a run learns."""
    files = data_files([origin.family] if origin and origin.family else config.instances)
    start_from = config.policy.start_from
    if start_from is not None and start_from not in env_ids():
        files["policy.start_from"] = Path(start_from, WEIGHTS)
    return files


def record_to_resume(folder: Path, saved: TrainingConfig, plan: TrainingPlan) -> RunRecord | None:
    """Return `saved_record`, unless the run had other settings or data."""
    if change := first_change(saved.model_copy(update={"steps": plan.steps}), plan):
        raise InputError(
            f"{folder}: was trained with another {change}. Only steps, threads and device may "
            "change."
        )
    record = saved_record(folder)
    if record is not None:
        files = input_files(plan, record.origin)
        files.pop("policy.start_from", None)  # its weights are not read again
        require_same_data(folder, record, plan, files)
    return record


def require_same_data(
    folder: Path, record: RunRecord, plan: TrainingPlan, files: Mapping[str, Path]
) -> None:
    """Refuse to build on a run if these files, or the user's own source, are no longer the same."""
    require_same_content(folder, record.inputs, files)
    origin = origin_of(plan)
    if record.origin is None or origin is None or origin == record.origin:
        return
    now = origin.description
    if now == record.origin.description:
        now = "other instances"
    raise InputError(
        f"{folder}: was trained on {record.origin.description}, and is now given {now}. Give the "
        "same again, or choose a new folder."
    )


def saved_record(folder: Path) -> RunRecord | None:
    """Return the folder's record, or None if the run was stopped before its first save."""
    if not (folder / RECORD).is_file():
        if (folder / WEIGHTS).exists():
            raise InputError(
                f"{folder}: holds weights but no {RECORD}, so nothing tells how far they were "
                "trained. Put that file back, or choose a new folder."
            )
        return None
    record = read_record(folder)
    if not record.model_fields_set >= {"steps", "history", "seconds"}:
        raise InputError(f"{folder / RECORD}: lacks the steps, history or seconds of a run.")
    return record


def first_change(saved: TrainingConfig, plan: TrainingPlan) -> str | None:
    """Return the first setting that differs, with both its values, or None.

    The threads and the device do not count, as a run may move to another machine.
    """
    before = dict(_flat(saved.to_dict()))
    now = dict(_flat(plan.to_dict()))
    for key in before | now:
        if before.get(key) != now.get(key) and key not in ("threads", "device"):
            old, new = (shown(side[key]) if key in side else "unset" for side in (before, now))
            return f"{respelt(key, plan.spellings)}: {old}, where it is now {new}"
    return None


def _flat(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if key == "instances" and isinstance(value, list):
            for index, family in enumerate(value):
                # With one family, a setting goes by the name that --set has for it.
                yield from _flat(family, f"instances.{index}." if index else "")
        elif isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
