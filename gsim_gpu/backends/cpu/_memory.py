"""How much host memory this process may still use."""

import os
from contextlib import suppress
from pathlib import Path

_UNKNOWN = 4 << 30


def free_memory() -> int:
    free = _UNKNOWN
    with suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    with suppress(OSError, IndexError):
        free = int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) * 1024
    with suppress(OSError, ValueError, IndexError):  # a container's limit; "max" when it has none
        group = Path("/sys/fs/cgroup")
        held = int((group / "memory.stat").read_text().split("anon ")[1].split()[0])
        free = min(free, int((group / "memory.max").read_text()) - held)
    return free
