"""Users' own code, named as "module:name" or "folder/file.py:name"."""

import os
import re
import sys
from functools import reduce
from importlib import import_module, invalidate_caches
from pathlib import Path

from edgegym.common.errors import InputError, cause_of

_IMPORT_PATH = re.compile(r"(?P<module>\w+(\.\w+)*|.+\.py):(?P<name>\w+(\.\w+)*)")


def is_import_path(source: object) -> bool:
    """Return whether this names code. A file or folder of that very name comes first."""
    if not (isinstance(source, str) and _IMPORT_PATH.fullmatch(source)):
        return False
    return not os.path.exists(source)  # noqa: PTH110, never raises


def import_object(path: str) -> object:
    """Import from the working folder, as `python -m` would, or from a file's own folder."""
    module, _, name = path.rpartition(":")
    file = Path(module).resolve() if module.endswith(".py") else None
    if file is not None and not file.is_file():
        raise InputError(f"cannot import {path}: there is no file {module}.")
    folder = str(Path.cwd() if file is None else file.parent)
    sys.path.insert(0, folder)
    invalidate_caches()  # the file may be newer than this process
    try:
        found = import_module(module if file is None else file.stem)
        if file is not None and Path(found.__file__ or "").resolve() != file:
            raise InputError(f"another module is already called {file.stem}. Rename the file")
        return reduce(getattr, name.split("."), found)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {path}: {cause_of(error)}.") from error
    finally:
        sys.path.remove(folder)
