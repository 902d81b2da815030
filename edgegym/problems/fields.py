"""Checks on the fields of instances and solutions. Each error names the entry at fault."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from edgegym.common.arrays import BoolArray, FloatArray, IntArray
from edgegym.common.errors import InputError, closest, shown

MAX_ENTRIES = 50_000_000
# Products of a few such numbers, summed over every entry, still fit a float.
MAX_MAGNITUDE = 1e30
# A sum of chances may be off by this much, as saved files round them.
_SUM_TOLERANCE = 1e-3
# A sparse matrix is stored as an object with these fields.
SPARSE_PARTS = ("shape", "rows", "columns", "values")

# Per axis: what it counts, and its length where that is already known.
Axes = Mapping[str, int | None]


def numbers(name: str, value: Any, axes: Axes, *, lowest: float | None = 0.0) -> FloatArray:
    """A read-only copy of an array of finite numbers, none below `lowest`."""
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        _find_fault(name, value, list(axes.items()))
    if array.size > MAX_ENTRIES:
        raise InputError(f"{name} has {array.size:,} entries; the limit is {MAX_ENTRIES:,}.")
    require_shape(name, array.shape, axes)
    try:
        array = np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        raise InputError(f"{name} holds a number beyond {MAX_MAGNITUDE:g}.") from None
    require(name, array, np.abs(array) <= MAX_MAGNITUDE, f"finite and below {MAX_MAGNITUDE:g}")
    if lowest is not None:
        require(name, array, array >= lowest, f"at least {lowest:g}")
    return frozen(array)


def positive_numbers(name: str, value: Any, axes: Axes) -> FloatArray:
    array = numbers(name, value, axes, lowest=None)
    require(name, array, array >= 1 / MAX_MAGNITUDE, "above 0")
    return array


def whole_numbers(name: str, value: Any, axes: Axes) -> IntArray:
    array = numbers(name, value, axes)
    require(name, array, (array == np.floor(array)) & (array <= 2**53), "whole and at most 2^53")
    return frozen(array.astype(np.int64))


def counts(name: str, value: Any, axes: Axes, most: int) -> IntArray:
    array = whole_numbers(name, value, axes)
    require(name, array, (array >= 1) & (array <= most), f"from 1 to {most:,}")
    return array


def distributions(name: str, value: Any, axes: Axes) -> FloatArray:
    """Chances that add up to 1 along the last axis."""
    array = numbers(name, value, axes)
    sums = array.sum(axis=-1)
    for index in np.argwhere(np.abs(sums - 1) > _SUM_TOLERANCE)[:1]:
        raise InputError(
            f"{name}{''.join(f'[{i}]' for i in index)} adds up to {sums[tuple(index)]:g}, but must "
            "be a distribution. Divide it by its sum."
        )
    require(name, array, array <= 1, "at most 1")
    return array


def flags(name: str, value: Any, axes: Axes) -> BoolArray:
    array = numbers(name, value, axes, lowest=None)
    require(name, array, (array == 0) | (array == 1), "0 or 1")
    return frozen(array.astype(np.bool_))


def require(name: str, array: FloatArray | IntArray, valid: Any, rule: str) -> None:
    if not valid.all():
        index = tuple(np.argwhere(~valid)[0])
        entry = name + "".join(f"[{i}]" for i in index)
        raise InputError(f"{entry} is {array[index]:g}, but must be {rule}.")


def require_shape(name: str, shape: tuple[int, ...], axes: Axes) -> None:
    if len(shape) != len(axes) or any(
        wanted not in (None, found) for wanted, found in zip(axes.values(), shape, strict=True)
    ):
        raise InputError(f"{name} is {_shape(shape)}, but must be {_expected(axes)}.")


def frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array


def other_fields(
    data: Mapping[str, Any], required: Sequence[str], optional: Iterable[str] = ()
) -> dict[str, Any]:
    """Check the names of an object's fields, and return those that are the user's own."""
    known = [*required, *optional]
    others = {key: value for key, value in data.items() if key not in known}
    for key in others:
        guess = closest(str(key), required, cutoff=0.8)
        if guess is not None:
            raise InputError(f"unknown field {shown(key)}. Did you mean {guess!r}?")
    for key in required:
        if key not in data:
            raise InputError(f"the field {key!r} is missing.")
    return others


def _shape(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a list of {shape[0]}" if shape else "a single number"
    return " x ".join(map(str, shape))


def _expected(axes: Axes) -> str:
    if not axes:
        return "a single number"
    parts = [what if length is None else f"{length} {what}" for what, length in axes.items()]
    return f"one number for each of the {parts[0]}" if len(parts) == 1 else " x ".join(parts)


def _find_fault(name: str, value: Any, axes: list[tuple[str, int | None]]) -> None:
    """Raise for the entry that keeps nested lists from being an array of numbers."""
    if not axes:
        if not isinstance(value, int | float | np.integer | np.floating):
            raise InputError(f"{name} is {shown(value)}, but must be a number.")
        return
    (what, length), inner = axes[0], axes[1:]
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        raise InputError(f"{name} is {shown(value)}, but must be a list by {what}.")
    if length not in (None, len(value)):
        raise InputError(f"{name} has {len(value)} entries, but there are {length} {what}.")
    if inner and inner[0][1] is None and isinstance(value[0], list):
        inner[0] = (f"{inner[0][0]} in the first row", len(value[0]))
    for index, entry in enumerate(value):
        _find_fault(f"{name}[{index}]", entry, inner)
