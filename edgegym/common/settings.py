"""Checked settings: pydantic models whose errors read as one sentence."""

import re
from collections.abc import Mapping
from typing import Annotated, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from edgegym.common.errors import InputError, shown, unknown


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("input should be a number")
    return value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Real = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Real, Field(gt=0)]
Share = Annotated[Real, Field(ge=0, le=1)]
Seed = Annotated[Whole, Field(ge=0, lt=2**32)]


class Settings(BaseModel):
    """A frozen group of checked settings, such as the parameters of a generator.

    Subclass it as any pydantic model. Unknown keys, NaN and infinity are errors. A setting that is
    declared with `Field(alias=...)` may be given under either name.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True
    )

    @classmethod
    def name_of(cls, key: str) -> str:
        """Return the setting that an alias stands for, and any other key as it is."""
        return next((name for name, field in cls.model_fields.items() if field.alias == key), key)

    @classmethod
    def checked(cls, values: Mapping[str, object]) -> Self:
        """Return the settings with these values, and with defaults for the rest.

        Raises:
            InputError: For the first key or value at fault, under the name that it was given by.
        """
        aliases = {cls.name_of(key): key for key in values if key not in cls.model_fields}
        refuse_both_names(values, aliases)
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            # A misspelt key also shows up as a missing one; the misspelling is the cause.
            first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        keys = [key for key in first["loc"] if isinstance(key, str)]
        where = ".".join(keys)
        if first["type"] == "extra_forbidden":
            raise unknown("setting", where, _keys_under(cls, keys[:-1]))
        if first["type"] == "missing":
            raise InputError(f"the setting {where!r} is missing.")
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        if not where:
            as_given = re.sub(r"\w+", lambda word: aliases.get(word[0], word[0]), cause)
            raise InputError(f"{as_given}.")
        raise InputError(f"{where} is {shown(first['input'])}: {cause[0].lower()}{cause[1:]}.")


def refuse_both_names(values: Mapping[str, object], aliases: Mapping[str, str]) -> None:
    """Raise if a value is given both under its name and under the alias of that name."""
    for name, alias in aliases.items():
        if name != alias and name in values and alias in values:
            raise InputError(f"{alias} is another name for {name}. Give one of them.")


def _keys_under(model: type[BaseModel], path: list[str]) -> list[str]:
    for key in path:
        annotation = model.model_fields[key].annotation
        for kind in (annotation, *get_args(annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
    return [".".join([*path, key]) for key in model.model_fields]
