"""The base of instances and solutions whose stored fields are their dataclass fields."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from edgegym.common.errors import InputError, shown
from edgegym.problems.fields import other_fields


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A field with a default is optional. One named `extra` keeps the user's own fields."""

    problem: ClassVar[str]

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


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value
