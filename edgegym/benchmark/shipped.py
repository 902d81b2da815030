"""The leaderboard's rows that ship with edgegym: a file for each suite, checked whenever used."""

import dataclasses
import hashlib
import json
import logging
import platform
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from edgegym.benchmark.cache import digest
from edgegym.benchmark.entrants import Entrant
from edgegym.benchmark.results import Report
from edgegym.common.errors import InputError, reading
from edgegym.common.settings import Settings
from edgegym.common.storage import check_format, read_json, write_atomically
from edgegym.oracles.base import Result
from edgegym.oracles.functions import oracles_of
from edgegym.problems.api import seeded
from edgegym.problems.records import Record
from edgegym.problems.seeds import benchmark_seeds
from edgegym.problems.suites import Suite, find_suite
from edgegym.registry import is_built_in
from edgegym.registry.kinds import Entry

FORMAT = 1
FOLDER = Path(__file__).parent / "rows"

_DIGEST_LENGTH = 12

log = logging.getLogger("edgegym")


class SolverRows(Settings):
    """One solver's results, by instance."""

    machine: str  # the processor that the times are of
    agents: str | None = None  # a digest of the shipped agents that it plays
    objective: list[float | None]  # None where it failed
    seconds: list[float | None]
    error: str | None = None  # the first cause of failure


class SuiteRows(Settings):
    """One file. Its lists are by instance, in the order of the benchmark's seeds."""

    format: int = FORMAT
    suite_version: int
    time_limit_s: float
    digest: list[str]
    bound: list[float]  # the optimum where `proven`
    proven: list[bool]
    solvers: dict[str, SolverRows]

    @model_validator(mode="after")
    def _has_every_instance(self) -> Self:
        lists: list[list] = [self.bound, self.proven]
        for rows in self.solvers.values():
            lists += [rows.objective, rows.seconds]
        if any(len(values) != len(self.digest) for values in lists):
            raise ValueError(f"every list must have {len(self.digest)} entries, as digest has")
        return self

    def result(self, name: str, seed: int) -> Result:
        """Return what the solver gave, without its solution, or raise what it raised."""
        index = benchmark_seeds(len(self.digest)).index(seed)
        rows = self.solvers[name]
        objective = rows.objective[index]
        seconds = rows.seconds[index]
        if objective is None or seconds is None:
            raise InputError(rows.error)
        if name != "exact":
            return Result(objective, None, False, None, seconds, {}, [])
        return Result(objective, self.bound[index], self.proven[index], None, seconds, {}, [])

    def only(self, names: Collection[str]) -> Self:
        solvers = {name: rows for name, rows in self.solvers.items() if name in names}
        return self.model_copy(update={"solvers": solvers})


def parts_of(row: str) -> list[str]:
    """Return the solvers that a row such as "pretrained+local-search" depends on."""
    return re.split("[+@]", row)


def read_rows(name: str) -> SuiteRows | None:
    """Return a suite's file as it stands, if it has one."""
    path = FOLDER / f"{name}.json"
    if not path.is_file():
        return None
    data = read_json(path)
    with reading(path):
        check_format(data.get("format"), FORMAT)
        return SuiteRows.checked(data)


def valid_rows(name: str, suite: Suite, wanted: Collection[str]) -> SuiteRows | None:
    """Return those of the wanted rows that still hold, and warn of any that do not."""
    entry = suite.instances.entry
    found = read_rows(name) if is_built_in(entry) else None
    if found is None:
        return None
    if cause := _change_of_suite(found, suite):
        log.warning("warning: the shipped rows of %s are not used: %s.", name, cause)
        return None
    found = found.only(wanted)
    stale = [row for row, rows in found.solvers.items() if rows.agents != _agents_of(entry, row)]
    if stale:
        message = "warning: on %s, the shipped rows of %s are not used: the agents have changed."
        log.warning(message, name, ", ".join(stale))
    return found.only(found.solvers.keys() - stale)


def _change_of_suite(found: SuiteRows, suite: Suite) -> str | None:
    if (found.suite_version, found.time_limit_s) != (suite.version, suite.time_limit_s):
        return "the suite's version or time limit has changed"
    if suite.count > len(found.digest):
        return f"they cover {len(found.digest)} instances, and {suite.count} are asked for"
    for seed, stored, drawn in zip(
        benchmark_seeds(suite.count), found.digest, _digests(suite), strict=False
    ):
        if stored != drawn:
            return f"the seed {seed} now gives another instance"
    return None


def ship(report: Report) -> None:
    """Replace a suite's file by the rows of a complete report on all of its instances."""
    suite = find_suite(report.suite)
    solvers = {}
    for name in sorted({row.policy for row in report.rows}):
        rows = [row for row in report.rows if row.policy == name]
        solvers[name] = SolverRows(
            machine=report.shipped.get(name) or _processor(),
            agents=_agents_of(suite.instances.entry, name),
            objective=[row.objective for row in rows],
            seconds=[row.seconds and float(f"{row.seconds:.3g}") for row in rows],
            error=next((row.error for row in rows if row.error), None),
        )
    exact = [row for row in report.rows if row.policy == "exact"]
    stored = SuiteRows(
        suite_version=suite.version,
        time_limit_s=suite.time_limit_s,
        digest=list(_digests(suite)),
        bound=[row.best for row in exact],
        proven=[row.proven for row in exact],
        solvers=solvers,
    )
    write_atomically(FOLDER / f"{report.suite}.json", _text(stored.model_dump(exclude_none=True)))


def _text(value: object, indent: str = "") -> str:
    """Return JSON with each list on one line, so that a diff shows which solvers changed."""
    if not isinstance(value, dict):
        return json.dumps(value, separators=(",", ":"))
    inner = f"{indent} "
    lines = [f"{inner}{json.dumps(key)}: {_text(item, inner)}" for key, item in value.items()]
    closing = f"{indent}}}" if indent else "}\n"
    return "{\n" + ",\n".join(lines) + f"\n{closing}"


def _agents_of(entry: Entry, row: str) -> str | None:
    agents = [part for part in parts_of(row) if part not in oracles_of(entry.name)]
    if not agents:
        return None
    return digest(*(Entrant(agent).fingerprint(entry) for agent in agents))[:_DIGEST_LENGTH]


def _digests(suite: Suite) -> Iterator[str]:
    generator = suite.instances.generator()
    for seed in benchmark_seeds(suite.count):
        yield portable_digest(generator.draw(seeded(seed)))


def portable_digest(instance: Record) -> str:
    """Return a hash of an instance in single precision, as processors differ in the last digits."""
    return hashlib.sha256(b"\0".join(_content(instance))).hexdigest()[:_DIGEST_LENGTH]


def _content(value: object) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        for name in sorted(field.name for field in dataclasses.fields(value)):
            if (inner := getattr(value, name)) is not None:
                yield name.encode()
                yield from _content(inner)
    elif isinstance(value, sparse.sparray):
        yield from _content(value.toarray())
    elif isinstance(value, np.ndarray | float):
        array = np.asarray(value)
        yield str(array.shape).encode()
        yield array.astype("<f4" if array.dtype.kind == "f" else "<i8").tobytes()
    else:
        yield str(value).encode()


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
