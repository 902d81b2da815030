"""What this process has used."""

import re
import sys
from pathlib import Path


def peak_memory_gb() -> float | None:
    """None where the system does not tell."""
    if sys.platform == "win32":
        return None
    if (status := Path("/proc/self/status")).exists():  # rusage would count the parent's peak too
        found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
        if found:
            return int(found[1]) * 1024 / 1e9
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
