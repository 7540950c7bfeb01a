"""Whether some work goes to a GPU. This is decided without importing CuPy, which takes a second."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import cast, get_args

from ._checks import one_of
from ._crossovers import Gpu
from ._types import BackendName

_BACKENDS = get_args(BackendName)
_avoiding = ContextVar("avoiding_gpu", default=False)
_found: set[str] = set()  # Searching the path again would be a tenth of a small job's time.


def wanted_backend(name: BackendName | None) -> BackendName:
    """Resolve a name. None means ``GSIM_BACKEND``, or else "auto", which may be "cpu" for sure."""
    if name is None:
        given = one_of("GSIM_BACKEND", os.environ.get("GSIM_BACKEND") or "auto", _BACKENDS)
        name = cast(BackendName, given)
    if one_of("backend", name, _BACKENDS) == "auto" and (_avoiding.get() or not _has_cupy()):
        return "cpu"
    return name


@contextmanager
def avoiding_gpu() -> Iterator[None]:
    """Use a GPU in this block only where a backend is asked for as "cuda"."""
    token = _avoiding.set(True)
    try:
        yield
    finally:
        _avoiding.reset(token)


def gpu_pays(nanoseconds: float, n_bytes: float) -> bool:
    """Tell whether work that takes the CPU so long is worth moving so many bytes for."""
    cost = Gpu.call_cost + Gpu.byte_cost * n_bytes + Gpu.start_cost * ("cupy" not in sys.modules)
    return nanoseconds / cost >= Gpu.least_gain


def surely_small(nanoseconds: float) -> bool:
    """Tell at once that some work is too small for a GPU, as most single queries are."""
    return nanoseconds < Gpu.least_gain * Gpu.call_cost


def cupy_for_building() -> ModuleType | None:
    """Give CuPy for making a graph, which has no backend yet, if a GPU is allowed and works."""
    return None if _avoiding.get() or wanted_backend(None) == "cpu" else usable_cupy()


def usable_cupy() -> ModuleType | None:
    try:
        cupy = import_module("cupy")
        return cupy if int(cupy.ones(2).sum()) == 2 else None
    except Exception:  # Choosing a backend explains what is wrong.
        return None


def _has_cupy() -> bool:
    if "cupy" in sys.modules:
        return sys.modules["cupy"] is not None
    if not _found and find_spec("cupy"):
        _found.add("cupy")
    return bool(_found)
