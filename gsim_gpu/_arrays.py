"""Array types by their dtype, and moving arrays between the host and the device.

A CuPy array is annotated as the NumPy array of the same dtype, since the code treats both alike.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeGuard, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ._transfers import borrowed, fetched

if TYPE_CHECKING:
    import cupy

Floats: TypeAlias = NDArray[np.float64]
Scores: TypeAlias = NDArray[np.floating]  # These are float64 or float32, as the caller chose.
Nodes: TypeAlias = NDArray[np.int32]  # These are positions in the graph's node order.
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
Integers: TypeAlias = NDArray[np.integer]
Numbers: TypeAlias = NDArray[np.integer | np.floating]
Bytes: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.str_]
LabelArray: TypeAlias = NDArray[np.int64] | NDArray[np.object_]
Names: TypeAlias = NDArray[np.object_]  # Each node has a text, which is empty if it has no name.
AnyArray: TypeAlias = NDArray[Any]  # This is for code that takes every dtype.
RecordT = TypeVar("RecordT", bound=tuple[Any, ...])
ScalarT = TypeVar("ScalarT", bound=np.generic)

FloatType: TypeAlias = (
    Literal["float32", "float64"] | type[np.floating] | type[float] | np.dtype[np.floating]
)

_LARGE_BYTES = 1 << 20  # From this size, an array comes to the host through pinned memory.


def on_device(array: object) -> TypeGuard[AnyArray]:
    return isinstance(array, getattr(sys.modules.get("cupy"), "ndarray", ()))


def array_module(array: object) -> ModuleType:
    return np if type(array) is np.ndarray or not on_device(array) else sys.modules["cupy"]


def to_host(array: NDArray[ScalarT]) -> NDArray[ScalarT]:
    if not on_device(array):
        return array
    return fetched(array)[0] if array.nbytes >= _LARGE_BYTES else cast("cupy.ndarray", array).get()


def as_array(values: object) -> AnyArray:
    """Make an array of a caller's values. One that is on a GPU stays there."""
    if (view := borrowed(values)) is not None:
        return sys.modules["cupy"].asarray(view)
    return values if on_device(values) else np.asarray(values)


def each_array(change: Callable[[AnyArray], AnyArray], record: RecordT) -> RecordT:
    """Change every field of a named tuple of arrays."""
    return type(record)(*map(change, record))
