"""How kernels are compiled, and how arrays are handed to them."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numpy.typing import DTypeLike, NDArray

from ..._arrays import AnyArray, Int64s
from ...graph._csr import Csr
from ._cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., object])
Indices: TypeAlias = NDArray[np.uint32]  # These are int32 positions as `frozen` views them.

# Kernels allocate nothing, so they run without reference counts, which cost more than small
# helpers do. NumPy's error model makes 0 / 0 a NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Unpacking Python's objects would be much of the code to compile for a function of many arrays.
_INNER = {"no_cpython_wrapper": True}

_variants: dict[tuple[object, object], Any] = {}
_INT32, _UINT32 = np.dtype(np.int32), np.dtype(np.uint32)

# Within a kernel these only choose a machine integer, so a type checker may take them for int.
index = cast("type[int]", np.uint64)  # An unsigned subscript skips Numba's test for negative ones.
signed = cast("type[int]", np.int64)
narrow = cast("type[int]", np.uint32)  # Twice as many of these fit in a vector.


class Rows(NamedTuple):
    """A sparse pattern, in which row i holds ``columns[ptr[i]:ptr[i + 1]]``."""

    ptr: Int64s
    columns: Indices


def kernel(function: Function, **options: object) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = _compiled(function, **options)
    with suppress(RuntimeError):  # A read-only installation compiles each time.
        enable_cache(cast("Dispatcher", dispatcher))
    return dispatcher


def reordering_kernel(function: Function) -> Function:
    """Compile a kernel whose floating-point sums may be reordered, and so vectorised."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: Function) -> Function:
    """Compile a function that only kernels may call, and that is inlined into them."""
    return _compiled(function, forceinline=True, **_INNER)


def routine(function: Function) -> Function:
    """Compile a function that only kernels may call, and that is too long to inline."""
    return _compiled(function, **_INNER)


def call_untyped(function: Callable[..., None], variant: object, *arguments: object) -> None:
    """Call a kernel, trusting that it always gets the same types for the same ``variant``.

    Telling the types of some dozens of arrays would be a third of a small query's time.
    """
    if (code := _variants.get((function, variant))) is None:
        signature = tuple(map(numba.typeof, arguments))
        code = _variants[function, variant] = cast("Dispatcher", function).compile(signature)
    code(*arguments)


def _compiled(function: Function, **options: Any) -> Function:
    return cast("Function", numba.njit(**{**_OPTIONS, **options})(function))


def frozen(array: AnyArray) -> AnyArray:
    """Make a read-only view, which is unsigned if the array is int32.

    Memory-mapped and ordinary arrays then have one type, and share their compiled code.
    """
    view = np.ascontiguousarray(array)
    view = view.view(_UINT32) if view.dtype == _INT32 else view.view()
    view.setflags(write=False)
    return view


def structure(rows: Csr) -> Rows:
    return Rows(frozen(rows.indptr), frozen(rows.indices))


def or_empty(array: AnyArray | None, dtype: DTypeLike = np.float64) -> AnyArray:
    """Let an empty array stand for a missing one, so that one compiled kernel serves both."""
    return _empty(np.dtype(dtype)) if array is None else frozen(array)


@cache
def _empty(dtype: np.dtype[Any]) -> AnyArray:
    return frozen(np.zeros(0, dtype))


def or_none(array: AnyArray | None) -> AnyArray | None:
    """Keep a missing array as None, so that Numba compiles a kernel that never reads it."""
    return None if array is None else frozen(array)
