"""A copy that users' code may change as it likes."""

import io
import pickle
from typing import TypeVar

import numpy as np

Original = TypeVar("Original")


def private_copy(original: Original) -> Original:
    """Return a deep copy that shares only read-only arrays, which may be large, and code."""
    shared: list[object] = []

    class Writer(pickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            is_read_only = isinstance(part, np.ndarray) and not part.flags.writeable
            if not (is_read_only or callable(part)):
                return None
            shared.append(part)
            return len(shared) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return shared[index]

    buffer = io.BytesIO()
    Writer(buffer).dump(original)
    buffer.seek(0)
    return Reader(buffer).load()
