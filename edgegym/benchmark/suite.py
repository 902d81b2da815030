"""Suites: named sets of unseen instances. They are listed in the TOML files of `suites/`."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from edgegym.common.errors import unknown
from edgegym.common.settings import Real, Settings, Whole
from edgegym.common.storage import read_toml
from edgegym.problems.families import Family
from edgegym.problems.seeds import MAX_INSTANCES


class Suite(Settings):
    description: str
    version: Whole = 1  # rises with any change to its instances
    instances: Family
    count: Annotated[Whole, Field(ge=1, le=MAX_INSTANCES)]
    time_limit_s: Annotated[Real, Field(gt=0)] = 60.0  # of the exact solver, for each instance


def all_suites() -> dict[str, Suite]:
    files = sorted((Path(__file__).parent / "suites").glob("*.toml"))
    return {name: Suite.checked(data) for file in files for name, data in read_toml(file).items()}


def find_suite(name: str) -> Suite:
    suites = all_suites()
    if name not in suites:
        raise unknown("suite", name, suites)
    return suites[name]
