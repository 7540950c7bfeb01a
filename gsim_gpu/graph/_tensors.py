"""PyTorch's tensors as arrays and sparse matrices. They are told by their methods."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays import AnyArray, Integers, as_array
from .._transfers import borrowed
from ..errors import InputError


class _Entries(NamedTuple):
    """As much of a COO matrix as we read, on the side where the tensor lives."""

    row: Integers
    col: Integers
    data: AnyArray
    shape: tuple[int, ...]
    format: str = "coo"

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.data.dtype

    def tocoo(self) -> Self:
        return self


def is_tensor(x: object) -> bool:
    return hasattr(type(x), "detach") and hasattr(type(x), "cpu")


def is_sparse_tensor(x: object) -> bool:
    return is_tensor(x) and "sparse" in str(getattr(x, "layout", ""))


def from_tensor(x: Any) -> Any:
    """Give a dense tensor's array, or a sparse one's entries in any of its layouts."""
    if not is_sparse_tensor(x):
        if "bfloat" in str(getattr(x, "dtype", "")):  # NumPy has no such type.
            x = x.float()
        view = borrowed(x)
        return as_array(x.detach().cpu()) if view is None else view
    if x.dim() != 2 or x.dense_dim():
        raise InputError(
            "a sparse tensor must have two dimensions, both sparse, but this has the shape "
            f"{tuple(x.shape)} with {x.dense_dim()} dense"
        )
    entries = x.detach().to_sparse_coo().coalesce()
    rows, columns = from_tensor(entries.indices())
    return _Entries(rows, columns, from_tensor(entries.values()), tuple(x.shape))
