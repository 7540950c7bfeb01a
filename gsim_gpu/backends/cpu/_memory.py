"""Host memory: how much this process may still use, and specially placed arrays."""

import math
import mmap
import os
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

_UNKNOWN = 4 << 30


def free_memory() -> int:
    free = _UNKNOWN
    with suppress(AttributeError, ValueError, OSError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    with suppress(OSError, IndexError):
        free = int(_read("/proc/meminfo").split(b"MemAvailable:")[1].split(None, 1)[0]) * 1024
    with suppress(OSError, ValueError, IndexError):  # a container's limit; "max" when it has none
        limit = int(_read("/sys/fs/cgroup/memory.max"))
        held = int(_read("/sys/fs/cgroup/memory.stat").split(b"anon ")[1].split(None, 1)[0])
        free = min(free, limit - held)
    return free


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:  # every query asks, so no decoding and no buffer
        return file.read(4096)


def untouched(length: int, dtype: DTypeLike) -> np.ndarray:
    """Zeros in small pages. NumPy would ask for huge ones, and one touch would then cost 2 MB."""
    pages: Any = mmap.mmap(-1, length * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An empty array that starts a cache line, so that a vector never straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.__array_interface__["data"][0] % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)
