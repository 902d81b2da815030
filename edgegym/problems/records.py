"""The base of instances and solutions whose stored fields are their dataclass fields."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from edgegym.common.errors import InputError, shown
from edgegym.problems.fields import frozen, other_fields


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Record:
    """An instance or a solution, which edgegym saves and loads field by field.

    Subclass it as a frozen dataclass, and set the class attribute `problem` to the problem's name.
    Fields hold numbers, text and arrays; lists and arrays become read-only NumPy arrays. A field
    with a default is optional in files. One named `extra` keeps a file's other fields.
    """

    problem: ClassVar[str]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, list | np.ndarray):
                self._put(field.name, _as_array(field.name, value))

    def summary(self) -> dict[str, Any]:
        """Return its numbers and texts, and the shapes of its arrays."""
        described: dict[str, Any] = {"problem": self.problem}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            is_array = isinstance(value, np.ndarray)
            described[field.name] = " x ".join(map(str, value.shape)) if is_array else _plain(value)
        return described

    def _put(self, name: str, value: Any) -> None:
        """For `__post_init__`, which replaces what was given by a checked copy."""
        object.__setattr__(self, name, value)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        stored = [field for field in dataclasses.fields(cls) if field.name != "extra"]
        required = [field.name for field in stored if field.default is dataclasses.MISSING]
        extra = other_fields(data, required, [field.name for field in stored])
        own = {"extra": extra} if "extra" in cls.__dataclass_fields__ else {}
        return cls(**{key: data[key] for key in data if key not in extra}, **own)

    @classmethod
    def nested(cls, source: Any) -> Self:
        """One within another, where it may leave out `format` and `problem`."""
        if isinstance(source, cls):
            return source
        if not isinstance(source, Mapping):
            raise InputError(f"expected a {cls.problem} instance, found {shown(source)}.")
        return cls.from_dict({k: v for k, v in source.items() if k not in ("format", "problem")})

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name == "extra":
                data |= {key: _plain(own) for key, own in value.items()}
            elif isinstance(value, Record):
                data[field.name] = value.to_dict()
            elif value is not None or field.default is not None:
                data[field.name] = _plain(value)
        return data


def _as_array(name: str, value: list[object] | np.ndarray) -> np.ndarray:
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length.") from None
    if array.dtype.kind == "O" or (array.dtype.kind == "f" and np.isnan(array).any()):
        raise InputError(f"{name} has an entry that is missing, or is no number.")
    return frozen(array)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
