"""The `edgegym` command: argument parsing and printing, nothing else."""

import io
import logging
import sys
from collections.abc import Sequence

import typer

from edgegym.cli.commands import app
from edgegym.common.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code. Notes and errors go to stderr."""
    log, handler = logging.getLogger("edgegym"), logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        code = app(list(arguments) or ["--help"], prog_name="edgegym", standalone_mode=False) or 0
    except (InputError, typer.TyperException) as error:
        message = error.format_message() if isinstance(error, typer.TyperException) else error
        print(f"error: {message}", file=sys.stderr)
        code = BAD_INPUT
    finally:
        log.removeHandler(handler)
    if code == INTERRUPTED:
        print("Stopped.", file=sys.stderr)
    return code


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no fault
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
