"""Working on the GPU that holds the data, and explaining it when that GPU is full.

CuPy allocates and launches on the *current* device, which belongs to the calling thread. So every
public function that may touch device arrays is `guarded`.
"""

import sys
from collections.abc import Callable, Iterator
from functools import singledispatch, wraps
from inspect import isgenerator
from types import TracebackType
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast

from ._arrays import on_device
from ._gpu_choice import avoiding_gpu
from ._wording import argument
from .errors import GsimError, MemoryLimitError

if TYPE_CHECKING:
    import cupy

P = ParamSpec("P")
T = TypeVar("T")

# The CUDA libraries allocate for themselves, and CuPy raises their failures as RuntimeError.
_FULL = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "_STATUS_ALLOC_FAILED")


class DeviceMemoryError(MemoryLimitError):
    """The GPU has too little free memory, where the host might have enough."""


@singledispatch
def device_of(value: object) -> int | None:
    """Give the number of the GPU that holds an array, a sparse matrix or a registered class."""
    array = getattr(value, "data", None) if hasattr(value, "tocoo") else value
    return cast("cupy.ndarray", array).device.id if on_device(array) else None


def is_full(error: BaseException | None) -> bool:
    """Tell whether an error that arose on a GPU means that its memory ran out."""
    if isinstance(error, GsimError):
        return isinstance(error, DeviceMemoryError)
    if isinstance(error, RuntimeError):
        return any(sign in str(error) for sign in _FULL)
    return isinstance(error, MemoryError)


def raise_if_full(error: BaseException | None) -> None:
    """Raise our own error in place of a library's failure to allocate."""
    if is_full(error) and not isinstance(error, GsimError):
        raise DeviceMemoryError(
            f"the GPU ran out of memory: free some of it, or use {argument('backend', 'cpu')} with "
            f"data on the host ({error})"
        ) from error


class OnDevice:
    """Makes a GPU current within a ``with`` block. With None, nothing changes.

    A generator would tie an error into a cycle, whose arrays a retry would find still there.
    """

    def __init__(self, device: int | None) -> None:
        self._device = None if device is None else sys.modules["cupy"].cuda.Device(device)

    def __enter__(self) -> None:
        if self._device is not None:
            self._device.__enter__()

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._device is not None:
            self._device.__exit__(kind, error, trace)
            raise_if_full(error)


def guarded(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function, and any generator that it returns, on its first argument's GPU.

    With ``backend="cpu"``, not even its graph is built on a GPU.
    """

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        if keywords and isinstance(name := keywords.get("backend"), str) and name == "cpu":
            with avoiding_gpu():
                return on_their_gpu(*arguments, **keywords)
        if "cupy" in sys.modules:
            return on_their_gpu(*arguments, **keywords)
        return function(*arguments, **keywords)

    def on_their_gpu(*arguments: P.args, **keywords: P.kwargs) -> T:
        for value in (*arguments, *keywords.values()):
            if (device := device_of(value)) is not None:
                with OnDevice(device):
                    result = function(*arguments, **keywords)
                return cast("T", _resumed(result, device)) if isgenerator(result) else result
        return function(*arguments, **keywords)

    return call


def _resumed(items: Iterator[T], device: int) -> Iterator[T]:
    """Between the items, the caller's own device is current again."""
    while True:
        with OnDevice(device):
            try:
                item = next(items)
            except StopIteration:
                return
        yield item
