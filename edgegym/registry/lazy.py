"""Parts of an entry that are named as "module:name", and imported only when they are used."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from typing import Generic, TypeVar, cast

from edgegym.common.errors import InputError

Part = TypeVar("Part")
_REQUIRED = object()


def imported(path: str) -> object:
    """Return the object that "module:name" stands for. The name may have dots."""
    module, _, name = path.partition(":")
    return reduce(getattr, name.split("."), import_module(module))


@dataclass(frozen=True)
class Call:
    """A part that is the result of calling the function "module:name" with one argument."""

    function: str
    argument: str


class Lazy(Generic[Part]):
    """A dataclass field that is given as the part or as its name, and always reads as the part."""

    def __init__(self, default: object = _REQUIRED) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, entry: object, part: Part | str | Call) -> None:
        vars(entry)[self._name] = part

    def __get__(self, entry: object, owner: type | None = None) -> Part:
        if entry is None:  # dataclasses asks the class for the default
            if self._default is _REQUIRED:
                raise AttributeError(self._name)
            return cast(Part, self._default)
        part = vars(entry)[self._name]
        if isinstance(part, Call):
            part = cast(Callable[[str], Part], imported(part.function))(part.argument)
        elif isinstance(part, str):
            try:
                part = imported(part)
            except (ImportError, AttributeError, ValueError) as error:
                where = f"the {self._name} of {vars(entry)['name']}"
                raise InputError(f"cannot import {where}, {part}: {error}.") from error
        vars(entry)[self._name] = part
        return part
