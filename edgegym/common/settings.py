"""Checked settings: pydantic models whose errors read as one sentence."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from edgegym.common.errors import InputError, shown, unknown


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("input should be a number")
    return value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Real = Annotated[float, BeforeValidator(_not_a_flag)]
Seed = Annotated[Whole, Field(ge=0, lt=2**32)]


class Settings(BaseModel):
    """Base of every group of settings. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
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
            raise InputError(f"{cause}.")
        raise InputError(f"{where} is {shown(first['input'])}: {cause[0].lower()}{cause[1:]}.")


def _keys_under(model: Any, path: list[str]) -> list[str]:
    for key in path:
        annotation = model.model_fields[key].annotation
        model = next(iter(get_args(annotation)), annotation)
    return [".".join([*path, key]) for key in model.model_fields]
