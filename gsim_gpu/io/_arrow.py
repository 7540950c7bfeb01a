"""Arrow columns from NumPy buffers. ``pyarrow.array`` would import pandas, which is slow."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import AnyArray, Integers
from ..graph._csr import offsets_of
from ..graph._labels import Labels

if TYPE_CHECKING:
    import pyarrow as pa


_label_texts: WeakKeyDictionary[Labels, "pa.Array"] = WeakKeyDictionary()


def number_column(values: AnyArray) -> "pa.Array":
    import pyarrow as pa

    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def is_numeric(kind: "pa.DataType") -> bool:
    import pyarrow as pa

    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def text_column(texts: list[str]) -> "pa.Array":
    import pyarrow as pa

    encoded = [text.encode(errors="backslashreplace") for text in texts]
    offsets = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def label_column(labels: Labels, positions: Integers) -> "pa.Array":
    if labels.integer:
        return number_column(labels.at(positions))
    if len(positions) < labels.n or labels.n < 1000:
        return text_column([str(label) for label in labels.at(positions)])
    if labels not in _label_texts:
        _label_texts[labels] = text_column([str(label) for label in labels.values])
    return _label_texts[labels].take(number_column(positions))
