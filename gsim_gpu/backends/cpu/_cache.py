"""Numba's cache of compiled kernels, with some changes.

It notices a change to a helper or a constant in another file. It refuses code that was compiled for
other types, or for types that no longer exist. And loading from it skips importing everything that
only compiling needs, which is much of a short run. In a container image, the files' times may have
changed and the folder may be read-only, and neither stops it. A Numba whose cache is built
otherwise keeps its own.
"""

import hashlib
import os
from collections.abc import Hashable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from pickle import UnpicklingError

from numba.core import caching
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.types import Type

from ..._checks import notice
from ._fingerprint import field_names, fingerprint
from ._uncompiled import before_compiling

_USED = ("_index_key", "_load_overload", "_guard_against_spurious_io_errors")


class _ByContent:
    _py_file: str

    def get_source_stamp(self) -> bytes:
        return _digest_of(self._py_file)


class _GivenFolder(_ByContent, caching.UserProvidedCacheLocator):
    def ensure_cache_path(self) -> None:
        if not os.path.isdir(self.get_cache_path()):
            super().ensure_cache_path()


class _InPackage(_ByContent, caching.InTreeCacheLocator):
    pass


class _InHome(_ByContent, caching.UserWideCacheLocator):
    pass


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_GivenFolder, _InPackage, _InHome]


@cache
def _digest_of(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


class _KernelCache(FunctionCache):
    _impl_class = _Storage

    def __init__(self, kernel: Dispatcher) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    @cached_property
    def _fingerprint(self) -> str:
        """This waits for the first call, since the helpers may stand below the kernel."""
        return fingerprint(self._kernel)

    def _index_key(self, signature: tuple[Type, ...], *others: object) -> Hashable:
        fields = tuple(map(field_names, signature))
        return super()._index_key(signature, *others), fields, self._fingerprint

    def load_overload(self, signature: tuple[Type, ...], context: BaseContext) -> object:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            try:
                loaded = self._load_overload(signature, context)
            except Exception as error:  # Unpickling a damaged file can raise anything.
                # An older version's types may no longer exist, which is no fault.
                if not isinstance(error, ImportError | AttributeError):
                    _mention_damage()
                with suppress(OSError):
                    self.flush()
                loaded = None
            # Two processes that compile one kernel for different types at once, as Dask's workers
            # may, can pick the same file. Compiling again then overwrites the wrong code.
            if loaded is not None and tuple(loaded.signature.args) == tuple(signature):
                return loaded
        before_compiling()
        return None

    def save_overload(self, signature: tuple[Type, ...], compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _mention_unsaved(error.strerror)
        except (EOFError, UnpicklingError):
            _mention_unsaved("a damaged file cannot be replaced")


@cache
def _mention_damage() -> None:
    notice("a file of compiled code was damaged, so its kernel is being compiled again")


@cache
def _mention_unsaved(cause: str | None) -> None:
    notice(
        f"compiled code cannot be kept ({cause}), so the next process will compile it again: set "
        "NUMBA_CACHE_DIR to a folder that can be written to"
    )


class _NoCache(caching.NullCache):
    def load_overload(self, *_: object) -> None:
        before_compiling()


def enable_cache(dispatcher: Dispatcher) -> None:
    """Cache a kernel on disk, or raise RuntimeError if there is nowhere to write."""
    if hasattr(dispatcher, "_cache") and all(hasattr(FunctionCache, name) for name in _USED):
        # Numba has no public way to give a function another kind of cache.
        vars(dispatcher)["_cache"] = _NoCache()  # This stays if the next fails.
        vars(dispatcher)["_cache"] = _KernelCache(dispatcher)
    elif hasattr(dispatcher, "enable_caching"):
        dispatcher.enable_caching()
