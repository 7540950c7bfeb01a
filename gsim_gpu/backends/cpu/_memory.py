"""Host memory: how much this process may still use, and specially placed arrays."""

import math
import mmap
import os
from collections.abc import Callable
from contextlib import suppress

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
    # A container may have a limit of its own. If it has none, the file says "max".
    with suppress(OSError, ValueError, IndexError):
        limit = int(_read("/sys/fs/cgroup/memory.max"))
        held = int(_read("/sys/fs/cgroup/memory.stat").split(b"anon ")[1].split(None, 1)[0])
        free = min(free, limit - held)
    return free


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
