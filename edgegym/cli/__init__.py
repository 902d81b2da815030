"""The `edgegym` command: argument parsing and printing, nothing else."""

import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

import typer

from edgegym.cli.commands import app
from edgegym.cli.options import as_typed
from edgegym.common.errors import InputError, printable
from edgegym.common.interrupts import interruptible

BAD_INPUT = 2
INTERRUPTED = 130


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code. Notes and errors go to stderr."""
    log = logging.getLogger("edgegym")
    handler = logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with interruptible():
            code = _exit_code(arguments)
    except KeyboardInterrupt:
        code = INTERRUPTED
    finally:
        log.removeHandler(handler)
    if code == INTERRUPTED:
        print("Stopped.", file=sys.stderr)
    return code


def _exit_code(arguments: Sequence[str]) -> int:
    try:
        return app(list(arguments) or ["--help"], prog_name="edgegym", standalone_mode=False) or 0
    except typer.TyperException as error:
        message = error.format_message()
    except InputError as error:
        message = as_typed(str(error), arguments)
    except MemoryError as error:
        message = f"there is not enough memory. {error}".strip() + " Try a smaller size."
    print(f"error: {printable(message)}", file=sys.stderr)
    return BAD_INPUT


def main() -> None:
    # Torch reads this when it loads. Threads that spin while they wait crawl on a busy machine.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no fault
        sys.stdout.reconfigure(errors="backslashreplace")
    code = run(sys.argv[1:])
    sys.stdout.flush()
    # All is saved, so a further Ctrl-C only cuts Python's slow shutdown short.
    signal.signal(signal.SIGINT, lambda number, frame: os._exit(code))
    sys.exit(code)
