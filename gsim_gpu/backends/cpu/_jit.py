"""How kernels are compiled, and how arrays are handed to them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr
from ._cache import enable_cache

# Kernels allocate nothing, so they run without reference counts, which cost more than small
# helpers do. NumPy's error model makes 0 / 0 a NaN.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}

index: Any = np.uint64  # unsigned subscripts skip Numba's test for negative ones
signed: Any = np.int64
narrow: Any = np.uint32  # twice as many to a vector


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # a read-only install compiles each time
        enable_cache(dispatcher)
    return dispatcher


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose floating-point sums may be vectorised."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def frozen(array: Array | None) -> Array:
    """A read-only view, unsigned if int32: mapped and ordinary arrays then share compiled code."""
    if array is None:
        return None
    view = np.ascontiguousarray(array).view(np.uint32 if array.dtype == np.int32 else array.dtype)
    view.flags.writeable = False
    return view


def structure(rows: Csr) -> tuple[Array, Array]:
    return frozen(rows.indptr), frozen(rows.indices)


def or_empty(array: Array | None, dtype: Any = np.float64) -> Array:
    return frozen(np.zeros(0, dtype) if array is None else array)
