"""The decorators for numba kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, allocates: bool = True) -> Function:
    """Compile on first call, and keep the machine code on disk if any folder is writable."""
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": allocates}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:
        return cast(Function, numba.njit(function, **options))


def lean(function: Function) -> Function:
    """For a kernel that makes no array. Counting references to slices would double its time."""
    return compiled(function, allocates=False)
