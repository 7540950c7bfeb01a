"""Host memory: how much this process may still use, and specially placed arrays."""

import math
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import AnyArray
from ._control_groups import memory_room, read_small

_UNKNOWN = 4 << 30


def free_memory() -> int:
    free = _UNKNOWN
    with suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    with suppress(OSError, IndexError):
        free = int(read_small("/proc/meminfo").split(b"MemAvailable:")[1].split(None, 1)[0]) * 1024
    free = min([free, *memory_room()])
    with suppress(OSError, ImportError):
        free = min([free, *_room_under_ulimits()])
    return max(free, 0)


def _room_under_ulimits() -> Iterator[int]:
    import resource

    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - int(read_small("/proc/self/statm").split()[field]) * mmap.PAGESIZE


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
