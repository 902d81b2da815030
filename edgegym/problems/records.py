"""The base of instances and solutions, whose stored fields are their dataclass fields."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import MISSING
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, get_type_hints

import numpy as np

from edgegym.common.errors import InputError, reading, shown
from edgegym.common.settings import refuse_both_names
from edgegym.problems.fields import Rule, other_fields, refuse_near_misses
from edgegym.problems.plain import as_annotated, as_json, empty_as_json

R = TypeVar("R", bound="Record")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Record:
    """An instance or a solution, which edgegym checks, saves and loads field by field.

    Subclass it as a frozen dataclass, and set the class attribute `problem` to the problem's name.
    Fields hold numbers, bools, text, arrays and other records, and each is checked against its
    annotation. Lists and arrays become read-only arrays, whose dtype an annotation such as
    `NDArray[np.float32]` fixes. A field with a default is optional in files. Change a record with
    `dataclasses.replace`.

    A `__post_init__` with checks of your own should call this one first, and raise `InputError`.
    """

    problem: ClassVar[str]
    _aliases: ClassVar[Mapping[str, str]] = {}  # by field, the name that files have for it

    def __init_subclass__(cls) -> None:
        # Or `dataclass` would add one that prints whole arrays.
        type.__setattr__(cls, "__repr__", cls.__repr__)

    def __post_init__(self) -> None:
        rules = self._rules()
        for name in self._annotations():
            if name not in rules:
                self._put(name, self._converted(name, getattr(self, name)))
            elif not rules[name].needs_others:
                self._check(name, rules[name])
        self._check_size()
        for name, rule in rules.items():
            if rule.needs_others:
                self._check(name, rule)

    def _check(self, name: str, rule: Rule) -> None:
        value = getattr(self, name)
        if value is not None or self.__dataclass_fields__[name].default is not None:
            self._put(name, rule(name, value, self))

    def _check_size(self) -> None:
        """Refuse lengths beyond the limits, before other fields are checked against them."""

    def _put(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @classmethod
    def _converted(cls, name: str, value: object) -> object:
        annotation = cls._annotations()[name]
        if isinstance(annotation, type) and Record in annotation.__mro__[1:]:
            with reading(name):
                return nested(annotation, value)
        return as_annotated(name, value, annotation)

    @classmethod
    @cache
    def _annotations(cls) -> dict[str, object]:
        """Return the annotation of each field that is stored under its own name."""
        if "__dataclass_fields__" not in vars(cls) and cls.__annotations__.keys() - {"problem"}:
            raise InputError(f"{cls.__name__} needs the decorator @dataclass(frozen=True).")
        if "format" in cls.__dataclass_fields__:
            raise InputError(f"{cls.__name__} has a field 'format', which files use. Rename it.")
        try:
            hints = get_type_hints(cls, include_extras=True)
        except NameError:  # a type that is imported only for type checkers
            hints = {}
        apart = "extra" if issubclass(cls, OpenRecord) else "problem"
        stored = [field for field in dataclasses.fields(cls) if field.init and field.name != apart]
        return {field.name: hints.get(field.name, object) for field in stored}

    @classmethod
    @cache
    def _rules(cls) -> dict[str, Rule]:
        return {
            name: note
            for name, annotation in cls._annotations().items()
            for note in getattr(annotation, "__metadata__", ())
            if isinstance(note, Rule)
        }

    def summary(self) -> dict[str, object]:
        """Return a few figures that describe it: its single values, and its arrays' shapes."""
        described: dict[str, object] = {"problem": getattr(self, "problem", None)}
        for name in self._annotations():
            value = getattr(self, name)
            if isinstance(value, int | float | str | None):
                described[name] = value
            else:
                described[name] = " x ".join(map(str, getattr(value, "shape", ()))) or shown(value)
        return described

    def __repr__(self) -> str:
        figures = [
            f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value!s:.40}"
            for name, value in self.summary().items()
            if name != "problem" and value is not None
        ]
        return f"<{type(self).__name__}: {', '.join(figures)}>"

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Self:
        """Return the record with these fields, as `to_dict` gives them.

        Raises:
            InputError: If a field is missing, misspelt or faulty.
        """
        refuse_both_names(data, cls._aliases)
        known = cls._annotations()
        required = required_fields(cls)
        aliases = {alias: data[alias] for alias in cls._aliases.values() if alias in data}
        values = aliases | cls._from_others(other_fields(data, required, [*known, *aliases]))
        for name in [name for name in known if name in data]:
            # A subclass's own `__post_init__` may count on arrays before it calls ours.
            is_checked = name in cls._rules()
            values[name] = data[name] if is_checked else cls._converted(name, data[name])
        return cls(**values)

    @classmethod
    def _from_others(cls, others: Mapping[str, object]) -> dict[str, object]:
        """Return the arguments that a file's unknown fields make. A near miss is an error."""
        refuse_near_misses(others, cls._annotations())
        return {}

    def to_dict(self) -> dict[str, Any]:
        """Return its fields as JSON values."""
        data = {}
        for name in self._annotations():
            value = getattr(self, name)
            if isinstance(value, np.ndarray) and name in self._rules():
                value = value.astype(np.int8) if value.dtype == np.bool_ else value
            elif isinstance(value, np.ndarray) and not value.size:
                value = empty_as_json(value)
            if value is not None or self.__dataclass_fields__[name].default is not None:
                stored = value.to_dict() if isinstance(value, Record) else as_json(value)
                data[self._aliases.get(name, name)] = stored
        return data


@dataclasses.dataclass(frozen=True, eq=False)
class OpenRecord(Record):
    """A record that keeps the fields that a user has added to its file, as they were found."""

    extra: Mapping[str, object] = dataclasses.field(default_factory=dict, kw_only=True)

    @classmethod
    def _from_others(cls, others: Mapping[str, object]) -> dict[str, object]:
        return {"extra": others}

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {key: as_json(value) for key, value in self.extra.items()}


if TYPE_CHECKING:

    class UnknownRecord(Any):
        """A `Record` of a problem that is known only at run time, so that any field may be read."""

        problem: str

        def summary(self) -> dict[str, object]: ...
        def to_dict(self) -> dict[str, Any]: ...

else:
    UnknownRecord = Record


def nested(kind: type[R], source: object) -> R:
    """Return a record that lies within another, where it may leave out `format` and `problem`."""
    if isinstance(source, kind):
        return source
    if not isinstance(source, Mapping):
        wanted = getattr(kind, "problem", kind.__name__)
        raise InputError(f"expected a {wanted} instance, found {shown(source)}.")
    return kind.from_dict(own_fields(source))


def required_fields(kind: type[Record]) -> list[str]:
    # A class that was sent to a worker has its own copy of the sentinel.
    unset = type(MISSING)
    return [
        field.name
        for field in dataclasses.fields(kind)
        if field.name in kind._annotations()
        and isinstance(field.default, unset)
        and isinstance(field.default_factory, unset)
    ]


def own_fields(data: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in data.items() if key not in ("format", "problem")}


def with_alias(name: str, alias: str) -> Callable[[type[R]], type[R]]:
    """Give an optional field a second name, as attribute and argument. Files are saved with it."""

    def decorate(kind: type[R]) -> type[R]:
        initialise = kind.__init__

        @wraps(initialise)
        def renaming(record: R, *values: object, **named: object) -> None:
            if alias in named:  # it wins, as `dataclasses.replace` also passes the old value
                named[name] = kind._rules()[name](alias, named.pop(alias), record)
            initialise(record, *values, **named)

        type.__setattr__(kind, "__init__", renaming)
        setattr(kind, alias, property(lambda record: getattr(record, name)))
        kind._aliases = {**kind._aliases, name: alias}
        return kind

    return decorate
