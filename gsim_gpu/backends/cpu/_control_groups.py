"""The limits that a container sets through Linux's control groups, of either version."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import PurePosixPath

_PROC, _MOUNT = "/proc/self", "/sys/fs/cgroup"
# Beyond memory.high, a process is not killed but all but stopped.
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")
# A group cannot give back its own memory, nor shared memory such as that of /dev/shm.
_HELD = (re.compile(rb"(?m)^total_(?:rss|shmem) (\d+)"), re.compile(rb"(?m)^(?:anon|shmem) (\d+)"))


def memory_room() -> Iterator[int]:
    """Give the bytes that are left under each limit."""
    for folder, limit in _memory_limits():
        with suppress(OSError, ValueError):
            statistics = read_small(f"{folder}/memory.stat")
            held = _HELD[0].findall(statistics) or _HELD[1].findall(statistics)
            yield int(read_small(f"{folder}/{limit}")) - sum(map(int, held))


@cache
def _memory_limits() -> list[tuple[str, str]]:
    found = []
    for folder in _folders("memory"):
        for limit in _MEMORY_LIMITS:
            with suppress(OSError, ValueError):  # With no limit it says "max", or about 2**63.
                found += [(folder, limit)] * (int(read_small(f"{folder}/{limit}")) < 2**60)
    return found


@cache
def cpu_quota() -> float:
    """Give the number of cores' worth of time that this process may use."""
    least = math.inf
    for folder in _folders("cpu"):
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):  # With no limit it says "max", or -1.
                quota, period = map(
                    int, b" ".join(read_small(f"{folder}/{x}") for x in files).split()
                )
                least = min(least, quota / period) if quota > 0 and period > 0 else least
    return least


def _folders(controller: str) -> Iterator[str]:
    """List the groups that may limit this process: its own, and those above it."""
    with suppress(OSError, ValueError):
        for line in read_small(f"{_PROC}/cgroup").decode().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root = f"{_MOUNT}/{controller}" if controllers else _MOUNT
                yield from (
                    f"{root}{x}" for x in (PurePosixPath(path), *PurePosixPath(path).parents)
                )


def read_small(path: str) -> bytes:
    # Every query reads some of these, so it skips decoding and buffering.
    with open(path, "rb", buffering=0) as file:
        return file.read(4096)
