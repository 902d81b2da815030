"""Suites: named sets of unseen instances."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated

from pydantic import Field

from edgegym.common.errors import InputError, reading, unknown
from edgegym.common.settings import Positive, Settings, Whole
from edgegym.common.storage import read_toml
from edgegym.problems.families import Family
from edgegym.problems.seeds import MAX_INSTANCES
from edgegym.registry import all_entries
from edgegym.registry.kinds import Entry

InstanceCount = Annotated[Whole, Field(ge=1, le=MAX_INSTANCES)]
TimeLimit = Positive


class Suite(Settings):
    description: str
    version: Whole = 1  # rises with any change to its instances
    instances: Family
    count: InstanceCount = 100
    time_limit_s: TimeLimit = 60.0  # of the exact solver, for each instance


@cache
def suites_of(entry: Entry) -> Mapping[str, Suite]:
    """Return the suites that the entry lists or, if it lists none, one for each preset."""
    tables = read_toml(entry.suites) if isinstance(entry.suites, str | Path) else entry.suites
    if tables is None:
        tables = {
            name: {"description": preset.description, "instances": {"preset": name}}
            for name, preset in entry.presets.items()
        }
    with reading(f"the suites of {entry.name}"):
        return {name: Suite.checked(table) for name, table in tables.items()}


def all_suites() -> dict[str, Suite]:
    found: dict[str, Suite] = {}
    for entry in all_entries().values():
        for name, suite in suites_of(entry).items():
            if name in found:
                owner = found[name].instances.entry.name
                raise InputError(f"{owner} and {entry.name} both have a suite called {name!r}.")
            found[name] = suite
    return found


def find_suite(name: str) -> Suite:
    suites = all_suites()
    if not isinstance(name, str) or name not in suites:
        raise unknown("suite", name, suites)
    return suites[name]
