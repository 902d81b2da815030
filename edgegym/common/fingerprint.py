"""A digest of everything that numba builds into a kernel's machine code."""

import hashlib
from collections.abc import Iterator, Mapping
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType

import numpy as np
from numba.core.dispatcher import Dispatcher

# Numba has its own versions of these packages' functions, and does not read theirs.
_BUILT_IN = ("numpy", "numba")


def fingerprint(kernel: object) -> str:
    """Return a digest of a kernel's code, and of the functions and constants that it reaches.

    Comments, docstrings, line numbers and the rest of each file have no part in it.
    """
    description = "\n".join(_describe(kernel, set()))
    return hashlib.sha256(description.encode()).hexdigest()[:16]


def _describe(value: object, seen: set[object]) -> Iterator[str]:
    """Yield lines that tell this value from others, and that are the same in every process."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen and not _is_built_in(value.__module__):
            seen.add(value)
            closure = tuple(cell.cell_contents for cell in value.__closure__ or ())
            yield from _describe((value.__defaults__, closure), seen)
            yield from _describe_code(value.__code__, value, seen)
    elif isinstance(value, tuple):
        yield f"{len(value)} of {getattr(value, '_fields', ())}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, EnumMeta):
        yield repr(value.__members__)
    elif isinstance(value, type):
        yield f"{value} {getattr(value, '_fields', ())} {getattr(value, '_field_defaults', {})}"
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr(value)
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _describe_code(code: CodeType, function: FunctionType, seen: set[object]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, function, seen)
        else:
            yield from _describe(None if constant is function.__doc__ else constant, seen)
    yield from _describe_names(code.co_names, function.__globals__, seen)


def _describe_names(
    names: tuple[str, ...], namespace: Mapping[str, object], seen: set[object]
) -> Iterator[str]:
    """Describe what these names mean here, and in the modules among them, as in `rules.LIMIT`."""
    for name in filter(namespace.__contains__, names):
        value = namespace[name]
        yield from _describe(value, seen)
        is_own_module = isinstance(value, ModuleType) and not _is_built_in(value.__name__)
        if is_own_module and (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_names(names, vars(value), seen)


def _is_built_in(module: str) -> bool:
    return module.partition(".")[0] in _BUILT_IN
