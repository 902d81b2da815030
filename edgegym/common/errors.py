"""The error that bad input raises, and helpers that word it."""

import difflib
import inspect
import logging
import reprlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something the user gave cannot be used. The message says what, where and what would work."""


def shown(value: object) -> str:
    """Return a value as it appears in a message: quoted, on one line and short."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 70
    return short.repr(value)


def printable(text: str) -> str:
    r"""Return text that any file can hold. A byte of a name that is not UTF-8 shows as \xe9."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace").decode()


def make_printable(record: logging.LogRecord) -> bool:
    """Filter our logger's records, as a handler would fail on a name that is not UTF-8."""
    record.msg = printable(record.getMessage())
    record.args = None
    return True


def cause_of(error: BaseException) -> str:
    """Return the one line that a table has on a policy or a run that failed."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    text = ". ".join([text, *getattr(error, "__notes__", ())])
    return printable(" ".join(text.split()))[:500]


def likeliest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    matches = difflib.get_close_matches(name[:100].lower(), list(known), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def takes_one_argument(function: Callable[..., object]) -> bool:
    """Return whether it can be called with one argument, as far as its signature tells."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:  # also if it is no function
        return False
    except ValueError:  # compiled functions may have no signature
        pass
    return True


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    choices = list(known)
    guess = likeliest(str(name), choices)
    hint = f"Did you mean {guess!r}? " if guess else ""
    return InputError(f"unknown {kind} {shown(name)}. {hint}Known: {', '.join(choices)}.")


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Put the file's name in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
