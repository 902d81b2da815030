"""Built-in solvers' results, kept on disk by the instance's content and the solver's version."""

import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import edgegym
from edgegym.common.errors import InputError
from edgegym.common.storage import read_json, write_json
from edgegym.common.versions import versions
from edgegym.oracles.base import Result, oracles_of, run_solver


class Solved(NamedTuple):
    objective: float
    bound: float | None
    optimal: bool
    seconds: float

    @classmethod
    def of(cls, result: Result) -> "Solved":
        return cls(result.objective, result.bound, result.optimal, result.seconds)


def cache_folder() -> Path | None:
    """EDGEGYM_CACHE names it, or turns the cache off if it is empty."""
    if (chosen := os.environ.get("EDGEGYM_CACHE")) is not None:
        return Path(chosen) if chosen else None
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edgegym"


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


@cache
def solver_version() -> str:
    """Of the code itself, so that no change to a cost or a solver can leave a stale optimum."""
    root, hasher = Path(edgegym.__file__).parent, hashlib.sha256(digest(versions()).encode())
    for layer in ("common", "problems", "oracles"):
        for file in sorted((root / layer).rglob("*.py")):
            hasher.update(file.read_bytes())
    return hasher.hexdigest()


def solved(name: str, instance: Any, content: str, time_limit_s: float, seed: int) -> Solved:
    """`content` is the instance's digest. A cache that cannot be read or written is passed over."""
    folder, key = cache_folder(), digest(content, name, solver_version(), time_limit_s, seed)
    path = folder and folder / key[:2] / f"{key}.json"
    with suppress(InputError, TypeError):
        if path:
            return Solved(**read_json(path))
    found = Solved.of(run_solver(oracles_of(instance.problem)[name], instance, time_limit_s, seed))
    with suppress(InputError):
        if path:
            write_json(path, found._asdict())
    return found
