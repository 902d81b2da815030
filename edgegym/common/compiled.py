"""The decorators for numba kernels, and the cache that keeps their machine code."""

import contextlib
import logging
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import ParamSpec, TypeVar

import numba
from numba.core import event, types
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.registry import CPUDispatcher
from numba.core.typing import Signature

from edgegym.common.fingerprint import fingerprint
from edgegym.common.interrupts import hides_interrupt

log = logging.getLogger("edgegym")

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def compiled(
    function: Callable[Arguments, Returned], allocates: bool = True
) -> Callable[Arguments, Returned]:
    """Compile a function on its first call, and keep the result if any folder is writable."""
    kernel = numba.njit(function, error_model="numpy")
    if isinstance(kernel, CPUDispatcher):  # with NUMBA_DISABLE_JIT it is none
        kernel.targetoptions.update(_nrt=allocates, no_cfunc_wrapper=True)
        kernel.__class__ = _InterruptibleKernel if allocates else _Kernel
    return kernel


def lean(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a kernel that makes no array. Counting references to slices would double its time."""
    return compiled(function, allocates=False)


def inlined(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a lean kernel into its callers. A call would copy each array's header in a tuple."""
    kernel = lean(function)
    if isinstance(kernel, CPUDispatcher):
        kernel.targetoptions.update(forceinline=True)
    return kernel


def template(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Paste a function that takes kernels into its callers, which could not be cached otherwise."""
    return numba.njit(function, inline="always")


class _Kernel(CPUDispatcher):
    _cache: NullCache | FunctionCache

    def compile(self, sig: str | tuple[types.Type, ...] | Signature) -> Callable[..., object]:
        # Not before now, as a kernel may call functions that its module defines after it.
        if isinstance(self._cache, NullCache):
            with contextlib.suppress(RuntimeError):  # no folder is writable
                self._cache = _KernelCache(self)
        return super().compile(sig)

    @cached_property
    def _numba_type_(self) -> types.Dispatcher:
        """Other kernels call a twin with no entry from Python, which is quicker to compile."""
        if "no_cpython_wrapper" in self.targetoptions:
            return types.Dispatcher(self)
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        self._twin = _Kernel(self.py_func, targetoptions=options)  # its type holds it only weakly
        return types.Dispatcher(self._twin)


class _InterruptibleKernel(_Kernel):
    """To return an array numba calls Python, which raises any Ctrl-C there, as a SystemError."""

    def __call__(self, *arguments: object, **keywords: object) -> object:
        try:
            return super().__call__(*arguments, **keywords)
        except SystemError as error:
            if hides_interrupt(error):
                raise KeyboardInterrupt from None
            raise


class _KernelCache(FunctionCache):
    """Files a kernel under its fingerprint. Numba's own cache looks only at the kernel's file."""

    def __init__(self, kernel: _Kernel) -> None:
        super().__init__(kernel.py_func)
        module_and_name, _, line_and_python = self._impl.filename_base.rpartition("-")
        python = line_and_python.partition(".")[2]
        variant = "allocating" if kernel.targetoptions["_nrt"] else "lean"
        if "no_cpython_wrapper" in kernel.targetoptions:
            variant += "-inner"
        if "forceinline" in kernel.targetoptions:
            variant += "-inlined"
        self._any_version = f"{module_and_name}-{variant}.{python}."
        self._this_version = self._any_version + fingerprint(kernel)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._this_version, None)

    def _index_key(self, sig: Iterable[types.Type], codegen: object) -> object:
        return super()._index_key(sig, codegen), _field_names(sig)

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run some time
            super().save_overload(sig, data)
            for path in Path(self.cache_path).glob(f"{self._any_version}*.nb[ic]"):
                if not path.name.startswith(self._this_version):
                    path.unlink(missing_ok=True)


def _field_names(arguments: Iterable[types.Type]) -> tuple[object, ...]:
    """Return the fields of the named tuples among these types, which numba does not compare."""
    return tuple(
        (getattr(argument, "fields", ()), _field_names(getattr(argument, "types", ())))
        for argument in arguments
        if isinstance(argument, types.BaseTuple)
    )


class _CompilingNotice(event.Listener):
    """Explains the wait, once in a process. Loading from the cache is no such event."""

    given = False

    def on_start(self, event: event.Event) -> None:
        kernel = event.data["dispatcher"]
        if self.given or not isinstance(kernel, _Kernel):
            return
        self.given = True
        if kernel.stats.cache_path is None:
            how_often = "Every run will, until NUMBA_CACHE_DIR names a folder that can be written."
        else:
            how_often = "This happens once for each problem; later runs start at once."
        # As a warning, it also reaches those who have not set up logging.
        log.warning("Compiling edgegym's kernels, which can take a minute. %s", how_often)

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
