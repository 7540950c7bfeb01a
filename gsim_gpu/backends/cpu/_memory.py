"""Host memory: how much this process may still use, and specially placed arrays."""

import mmap
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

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


def untouched(length: int, dtype: Any) -> np.ndarray:
    """Zeros in small pages. NumPy would ask for huge ones, and one touch would then cost 2 MB."""
    pages: Any = mmap.mmap(-1, length * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype)


def aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that starts a cache line, so that a vector never straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)
