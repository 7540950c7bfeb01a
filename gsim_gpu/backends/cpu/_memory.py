"""Host memory: how much this process may still use, and specially placed arrays."""

import math
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import AnyArray

_UNKNOWN = 4 << 30


def free_memory() -> int:
    free = _UNKNOWN
    with suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    with suppress(OSError, IndexError):
        free = int(_read("/proc/meminfo").split(b"MemAvailable:")[1].split(None, 1)[0]) * 1024
    for group in _limited_groups():
        with suppress(OSError, ValueError, IndexError):
            held = int((b"\n" + _read(group.statistics)).split(group.held)[1].split(None, 1)[0])
            free = min(free, int(_read(group.limit)) - held)
    with suppress(OSError, ImportError):
        free = min([free, *_room_under_ulimits()])
    return max(free, 0)


class _Group(NamedTuple):
    """A control group's files, and the statistic for the memory that it cannot give back."""

    limit: str
    statistics: str
    held: bytes


@cache
def _limited_groups(proc: str = "/proc/self", mount: str = "/sys/fs/cgroup") -> list[_Group]:
    """Find the control groups that limit this process: its own, and those above it."""
    groups = []
    with suppress(OSError):
        for line in _read(f"{proc}/cgroup").decode().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                root, limit, held = mount, "memory.max", b"\nanon "
            elif "memory" in controllers.split(","):
                root, limit, held = f"{mount}/memory", "memory.limit_in_bytes", b"\ntotal_rss "
            else:
                continue
            for folder in (PurePosixPath(path), *PurePosixPath(path).parents):
                group = _Group(f"{root}{folder}/{limit}", f"{root}{folder}/memory.stat", held)
                with suppress(OSError, ValueError):  # With no limit it says "max", or about 2**63.
                    groups += [group] * (int(_read(group.limit)) < 2**60)
    return groups


def _room_under_ulimits() -> Iterator[int]:
    import resource

    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - int(_read("/proc/self/statm").split()[field]) * mmap.PAGESIZE


def _read(path: str) -> bytes:
    # Every query reads this, so it skips decoding and buffering.
    with open(path, "rb", buffering=0) as file:
        return file.read(4096)


def untouched(length: int, dtype: DTypeLike) -> AnyArray:
    """Make zeros in small pages. NumPy would ask for huge ones, where one touch costs 2 MB."""
    pages = mmap.mmap(-1, length * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype)


def aligned(
    shape: tuple[int, ...], dtype: DTypeLike, make: Callable[..., AnyArray] = np.empty
) -> AnyArray:
    """Make an array that starts a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = make(size + 64, np.uint8)
    skip = -raw.__array_interface__["data"][0] % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)
