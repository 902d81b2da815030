"""Fields of plain NumPy and Python values: what their annotations ask for, and their JSON form."""

import sys
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from edgegym.common.errors import InputError, shown
from edgegym.problems.fields import frozen

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def as_annotated(name: str, value: object, annotation: object) -> object:
    """Return a value as the type of its field. Arrays and lists become read-only arrays."""
    if get_origin(annotation) in (Union, UnionType):
        if value is None and NoneType in get_args(annotation):
            return None
        options = [option for option in get_args(annotation) if option is not NoneType]
        annotation = options[0] if len(options) == 1 else object
    kind = get_origin(annotation) or annotation
    if kind is np.ndarray or kind is NDArray:
        return _as_array(name, value, annotation)
    if isinstance(value, list | np.ndarray) and kind in (list, object, Any):
        return _as_array(name, value, np.ndarray)
    if kind is tuple and isinstance(value, list | np.ndarray):
        entries = value.tolist() if isinstance(value, np.ndarray) else value
        is_nested = any(get_origin(inner) is tuple for inner in get_args(annotation))
        return tuple(tuple(e) if is_nested and isinstance(e, list) else e for e in entries)
    if kind is Literal and as_json(value) not in get_args(annotation):
        choices = " or ".join(map(repr, get_args(annotation)))
        raise InputError(f"{name} is {shown(value)}, but must be {choices}.")
    if isinstance(kind, type) and kind in _WORDS:
        return _as_single(name, as_json(value), kind)
    return value


def as_json(value: object) -> object:
    """Return NumPy's arrays and numbers as Python's, also within a dict or a list."""
    if isinstance(value, Mapping):
        return {key: as_json(entry) for key, entry in value.items()}
    # A long list of plain numbers is not gone through.
    if isinstance(value, list | tuple) and value and not isinstance(value[0], int | float | str):
        return [as_json(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def empty_as_json(array: NDArray[np.generic]) -> dict[str, object]:
    """Return the stored form of an array without entries, whose shape a list would lose."""
    return {"shape": list(array.shape), "dtype": array.dtype.str}


def _as_single(name: str, value: object, kind: type) -> object:
    if isinstance(value, int | float) and kind is not str:
        is_float = abs(value) <= sys.float_info.max or abs(value) == np.inf
        fits = {bool: value in (0, 1), int: value % 1 == 0, float: is_float}[kind]
    else:
        fits = kind is str and isinstance(value, str)
    if not fits:
        raise InputError(f"{name} is {shown(value)}, but must be {_WORDS[kind]}.")
    return kind(value)


def _as_array(name: str, value: object, annotation: object) -> NDArray[np.generic]:
    try:
        if isinstance(value, dict) and 0 in value.get("shape", ()):
            return frozen(np.zeros(value["shape"], value.get("dtype")))
        array = np.array(value)
    except (ValueError, TypeError):
        raise InputError(f"{name} has rows of unequal length.") from None
    if array.ndim == 0:
        raise InputError(f"{name} is {shown(value)}, but must be a list or an array.")
    is_text = array.dtype.kind == "U" and all(
        isinstance(entry, str) for entry in np.array(value, object).flat
    )
    if not is_text and (array.dtype.kind not in "biuf" or np.isnan(array).any()):
        raise InputError(f"{name} has an entry that is missing, or is no number.")
    dtype = _dtype_of(annotation)
    if dtype is None:
        # NumPy makes floats of an empty list, which could not serve as indices.
        return frozen(array.astype(np.int64) if isinstance(value, list) and not value else array)
    if is_text == (dtype.kind == "U") or not array.size:
        with np.errstate(invalid="ignore"):
            typed = array.astype(dtype)
        if dtype.kind == "f" or (typed == array).all():
            return frozen(typed)
    raise InputError(f"{name} is {shown(array.tolist())}, but its entries must be {dtype.name}.")


def _dtype_of(annotation: object) -> np.dtype[np.generic] | None:
    """Return the type of the entries that an annotation such as `NDArray[np.int64]` names."""
    while get_args(annotation):
        annotation = get_args(annotation)[-1]
    return next((np.dtype(one) for one in np.sctypeDict.values() if one is annotation), None)
