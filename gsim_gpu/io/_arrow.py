"""Arrow columns from NumPy buffers. ``pyarrow.array`` would import pandas, which is slow."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from .._arrays import AnyArray, Integers, LabelArray, Names
from ..graph._csr import offsets_of
from ..graph._labels import Labels

if TYPE_CHECKING:
    import pyarrow as pa


NODE_COLUMNS = ("source", "target", "node")
_label_texts: WeakKeyDictionary[Labels, "pa.Array"] = WeakKeyDictionary()


def number_column(values: AnyArray) -> "pa.Array":
    import pyarrow as pa

    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def text_column(texts: list[str]) -> "pa.Array":
    import pyarrow as pa

    encoded = [text.encode(errors="backslashreplace") for text in texts]
    offsets = offsets_of(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def node_table(
    labels: Labels,
    columns: Mapping[str, AnyArray],
    names: Names | None,
    bare: Mapping[str, LabelArray] | None = None,
    ends: Collection[str] = NODE_COLUMNS,
) -> "pa.Table":
    """Make a table in which positions become labels. Their names, if any, are the last columns.

    The columns of positions are the ``ends``. One that is in ``bare`` is written with those ids.
    """
    import pyarrow as pa

    def column(title: str) -> "pa.Array":
        if bare and title in bare:
            ids = bare[title]
            return text_column(list(map(str, ids))) if ids.dtype == object else number_column(ids)
        values = columns[title]
        return _label_column(labels, values) if title in ends else number_column(values)

    made = {title: column(title) for title in columns}
    for title in columns:
        if names is not None and title in ends:
            nodes, places = np.unique(columns[title], return_inverse=True)
            texts = text_column([str(name) for name in names[nodes]])
            made[f"{title}_name"] = texts.take(number_column(places))
    return pa.Table.from_arrays(list(made.values()), names=list(made))


def _label_column(labels: Labels, positions: Integers) -> "pa.Array":
    if labels.integer:
        return number_column(labels.at(positions))
    if len(positions) < labels.n or labels.n < 1000:
        return text_column([str(label) for label in labels.at(positions)])
    if labels not in _label_texts:
        _label_texts[labels] = text_column([str(label) for label in labels.values])
    return _label_texts[labels].take(number_column(positions))
