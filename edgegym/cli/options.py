"""Options that several commands share."""

import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from edgegym.common.errors import InputError, cause_of, shown

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Folder = Annotated[Path, Option("--out", metavar="DIR", help="A new or empty folder.")]
Steps = Annotated[int | None, Option(metavar="N", help="Steps to train for.")]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Seconds that the exact solver may take.")
]
SolverName = Annotated[
    str,
    Option(
        metavar="NAME", help="A solver, run folder or module:function; may end in +local-search."
    ),
]
SolvingTime = Annotated[
    float | None, Option(metavar="S", help="Seconds that exact may take, or local-search takes.")
]
BestOf = Annotated[int, Option(metavar="N", help="Episodes of an agent, of which the best counts.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a generator parameter. May be repeated."),
]
InstanceFiles = Annotated[
    list[Path] | None,
    Option("--instance", metavar="FILE", help="An instance of your own. May be repeated."),
]
Sites = Annotated[
    Path | None, Option(metavar="FILE", help="Stations: latitude and longitude, or x and y in m.")
]
Users = Annotated[Path | None, Option(metavar="FILE", help="Users' positions, in the same form.")]
Requests = Annotated[Path | None, Option(metavar="FILE", help="A request log.")]
Contacts = Annotated[Path | None, Option(metavar="FILE", help="A trace of who met whom, and when.")]

# Arguments of the Python calls, which a generator parameter of the same name would collide with.
_SAME_NAME = (
    "seed seeds steps out instances stream device_solver station_solver solver episodes best_of "
    "workers scheduler resume threads device"
)
_OWN_OPTIONS = {
    "preset": "the command's first argument",
    "configs": "--config",
    **{key: f"--{key.replace('_', '-')}" for key in _SAME_NAME.split()},
    "agents": "--agent",
    "solvers": "--solver",
    "generator": "--instance",
    "time_limit_s": "--time-limit",
}
_PYTHON_NAMES = {"--config": "configs", "--agent": "agents", "--time-limit": "time_limit_s"}
_FILE_OPTIONS = ("--sites", "--users", "--requests", "--contacts")


def settings_from(changes: list[str] | None, **files: Path | None) -> dict[str, Any]:
    """Generator parameters from `--set` and from the options that name files."""
    settings: dict[str, Any] = {key: path for key, path in files.items() if path is not None}
    for change in changes or []:
        key, equals, text = (part.strip() for part in change.partition("="))
        if not (key and equals):
            raise InputError(f"--set {shown(change)}: expected KEY=VALUE, as in price=0.5")
        if key in _OWN_OPTIONS:
            raise InputError(
                f"--set {key}: this is no generator parameter. See {_OWN_OPTIONS[key]}."
            )
        outer, dot, inner = key.partition(".")
        table, name = (settings.setdefault(outer, {}), inner) if dot else (settings, key)
        if not isinstance(table, dict) or name in table:
            raise InputError(f"{key} is given twice.")
        table[name] = _value(text)
    return settings


def as_typed(message: str, arguments: Sequence[str]) -> str:
    """Return a message with the command line's options in place of Python's names for them."""
    typed = re.findall(r"^--[a-z-]+", "\n".join(arguments), re.MULTILINE)
    for flag in typed:
        name = _PYTHON_NAMES.get(flag, flag[2:].replace("-", "_"))
        if flag in _FILE_OPTIONS and message.startswith(f"unknown setting '{name}'"):
            return f"{flag} does not apply to this problem."
        # Elsewhere in a message, the same word may be plain English or part of a path.
        message = re.sub(rf"^{name}(?= (?:is|has|does|must) )", flag, message)
        message = re.sub(rf"(?<=no effect beside ){name}\b", flag, message)
    for flag in _FILE_OPTIONS:
        message = re.sub(rf"(?<=no effect without ){flag[2:]}\b", flag, message)
    return message


@contextmanager
def blaming(solver: str) -> Iterator[None]:
    """Report an exception in a user's own solver in one line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if ":" not in solver:
            raise
        raise InputError(f"{solver} failed: {cause_of(error)}") from None


def refuse_to_overwrite(out: Path, *inputs: object) -> None:
    for source in inputs:
        if isinstance(source, str | Path) and os.path.realpath(source) == os.path.realpath(out):
            raise InputError(f"{out}: --out would overwrite an input. Choose another name.")


def _value(text: str) -> Any:
    """As in a config file; what is no TOML value is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
