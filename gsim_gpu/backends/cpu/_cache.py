"""Numba's cache of compiled kernels, with two changes.

It notices a change to a helper in another file. And loading from it skips importing everything
that only compiling needs, which is much of a short run. A Numba whose cache is built otherwise
keeps its own.
"""

import zlib
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_USED = ("_index_key", "_load_overload", "_guard_against_spurious_io_errors")


@cache
def _helpers_checksum() -> int:
    return zlib.crc32(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    )


class _KernelCache(FunctionCache):
    def _index_key(self, *arguments: Any) -> Any:
        return super()._index_key(*arguments), _helpers_checksum()

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def enable_cache(dispatcher: Any) -> None:
    """Raises RuntimeError if there is nowhere to write one."""
    if hasattr(dispatcher, "_cache") and all(hasattr(FunctionCache, name) for name in _USED):
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    elif hasattr(dispatcher, "enable_caching"):
        dispatcher.enable_caching()
