"""The memory that this process has used, and may use."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def peak_memory_gb() -> float | None:
    """Return the most that this process has held, or None where the system does not tell."""
    if sys.platform == "win32":
        return None
    status = Path("/proc/self/status")
    if status.exists():  # rusage would count the parent's peak too
        found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
        if found:
            return int(found[1]) * 1024 / 1e9
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def usable_memory_bytes() -> float:
    """Return the least of the machine's memory and what a container or `ulimit` leaves."""
    limits = [psutil.virtual_memory().total, *_control_group_limits()]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, used_bytes in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit, _ = process.rlimit(kind)
            if limit != psutil.RLIM_INFINITY:
                limits.append(max(limit - used_bytes, 0))
    return min(limits)


def _control_group_limits() -> Iterator[int]:
    """Yield what containers and batch schedulers set, on this process's group or one above it."""
    root = Path("/sys/fs/cgroup")
    files = [root / "memory.max", root / "memory" / "memory.limit_in_bytes"]
    with suppress(OSError):
        for own in re.findall(r"^0::/(.+)", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            files += [root / group / "memory.max" for group in (Path(own), *Path(own).parents)]
    for file in files:
        with suppress(OSError, ValueError):  # a group without a limit says "max"
            yield int(file.read_text())
