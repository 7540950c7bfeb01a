"""Numba's cache of compiled kernels, with three changes.

It notices a change to a helper in another file. It refuses code that was compiled for other types,
or for types that no longer exist. And loading from it skips importing everything that only
compiling needs, which is much of a short run. A Numba whose cache is built otherwise keeps its own.
"""

import inspect
import zlib
from collections.abc import Callable, Hashable
from functools import cache
from pathlib import Path

from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.types import Type

_USED = ("_index_key", "_load_overload", "_guard_against_spurious_io_errors")


@cache
def _helpers_checksum() -> int:
    return zlib.crc32(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    )


class _KernelCache(FunctionCache):
    def _index_key(self, *arguments: object) -> Hashable:
        return super()._index_key(*arguments), _helpers_checksum()

    def load_overload(self, signature: tuple[Type, ...], context: BaseContext) -> object:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            try:
                loaded = self._load_overload(signature, context)
            except (ImportError, AttributeError):  # An older version's types no longer exist.
                self.flush()
                return None
            # Two processes that compile one kernel for different types at once, as Dask's workers
            # may, can pick the same file. Compiling again then overwrites the wrong code.
            if loaded is not None and tuple(loaded.signature.args) == tuple(signature):
                return loaded
        return None


def enable_cache(dispatcher: Callable[..., object]) -> None:
    """Cache a kernel on disk, or raise RuntimeError if there is nowhere to write."""
    if hasattr(dispatcher, "_cache") and all(hasattr(FunctionCache, name) for name in _USED):
        # Numba has no public way to give a function another kind of cache.
        vars(dispatcher)["_cache"] = _KernelCache(inspect.unwrap(dispatcher))
    elif hasattr(dispatcher, "enable_caching"):
        dispatcher.enable_caching()
