"""Number the endpoints of an edge list by sorted label."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._arrays import AnyArray, Integers, LabelArray, array_module, on_device, to_host
from .._types import Label
from ..errors import InputError, InputTypeError
from ._csr import distinct
from ._labels import Labels, is_integer, label_array

if TYPE_CHECKING:
    import pyarrow as pa

_DIGITS = re.compile(r"[+-]?[0-9]+")


def factorize(*columns: Iterable[Label]) -> tuple[Labels, list[Integers]]:
    """Find the sorted labels of all the columns, and each column as positions among them."""
    if all(is_arrow_text(column) for column in columns):
        return _factorize_arrow(columns)
    if len(placed := [column for column in columns if on_device(column)]) == len(columns):
        if any(column.dtype.kind not in "iu" or column.ndim != 1 for column in placed):
            raise InputTypeError("endpoints on the device must be one-dimensional integer arrays")
        return _factorize_integers([column.astype(np.int64) for column in placed])
    arrays = [endpoints(column) for column in columns]
    if all(array.dtype != object for array in arrays):
        return _factorize_integers(cast("list[Integers]", arrays))
    try:
        names = list(dict.fromkeys(x for array in arrays for x in array.tolist()))
    except TypeError as error:
        raise InputTypeError(f"labels must be hashable: {error}") from None
    labels = Labels(len(names), label_array([names[at] for at in label_order(names)]))
    return labels, [labels.find(array) for array in arrays]


def endpoints(column: Iterable[Label]) -> LabelArray:
    """Turn a column into labels, refusing gaps. Whole floats become the integers that they show."""
    gaps = getattr(column, "null_count", 0)  # This is a number in Arrow, and a method in polars.
    if (gaps() if callable(gaps) else gaps) and hasattr(column, "is_null"):
        raise _missing(int(np.flatnonzero(np.asarray(column.is_null()))[0]))
    array = label_array(column)
    if array.dtype != object:
        return array
    kinds = set(map(type, array))
    if kinds != {str}:
        for at, x in enumerate(array):
            if (
                x is None
                or type(x).__name__ in ("NAType", "NaTType")
                or (isinstance(x, float) and x != x)
            ):
                raise _missing(at)
    if kinds == {float} and all(x.is_integer() and abs(x) < 2**53 for x in array):
        return array.astype(np.int64)
    return array


def _missing(row: int) -> InputError:
    return InputError(f"row {row} of the edges (counting from 0) has a missing endpoint")


def label_order(names: list[Any]) -> list[int]:
    """Sort labels as numbers if all spell integers, and otherwise by kind and then by value."""
    keys: list[Any] = names
    if all(is_integer(x) or (isinstance(x, str) and _DIGITS.fullmatch(x)) for x in names):
        keys = [(Decimal(x), repr(x)) for x in names]
    try:
        return sorted(range(len(names)), key=keys.__getitem__)
    except TypeError:
        keys = [(type(x).__name__, x if isinstance(x, int | str) else repr(x)) for x in names]
        return sorted(range(len(names)), key=keys.__getitem__)


def is_arrow_text(column: "pa.Array") -> bool:
    """Tell whether this is Arrow's text with no gaps, stored plainly or as a dictionary."""
    kind = str(getattr(column, "type", ""))
    is_text = re.match(r"(dictionary<values=)?(large_)?string(_view)?\b", kind)
    return bool(is_text) and not column.null_count


def _factorize_arrow(columns: Sequence["pa.Array"]) -> tuple[Labels, list[Integers]]:
    import pyarrow as pa
    import pyarrow.compute as pc

    chunks = [chunk for x in columns for chunk in getattr(x, "chunks", [x]) if len(chunk)]
    if not chunks:
        return Labels(0), [np.zeros(0, dtype=np.int32) for _ in columns]
    texts = [getattr(chunk, "dictionary", chunk).cast(pa.large_string()) for chunk in chunks]
    encoded = pa.concat_arrays(texts).dictionary_encode(null_encoding="encode")
    names, found = encoded.dictionary, _numbers(encoded.indices)
    order = _numbers(pc.sort_indices(names)).astype(
        np.int64
    )  # This is Python's order for text too.
    if any(hasattr(chunk, "dictionary") for chunk in chunks):
        parts = np.split(found, np.cumsum([len(text) for text in texts])[:-1])
        found = np.concatenate(
            [
                part[_numbers(chunk.indices)] if hasattr(chunk, "dictionary") else part
                for part, chunk in zip(parts, chunks, strict=True)
            ]
        )
        # A dictionary may list labels that no row has.
        order = order[np.bincount(found, minlength=len(names))[order] > 0]
    in_order = pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)])
    labels = label_array(names.take(in_order).to_pylist())
    if all(map(_DIGITS.fullmatch, labels)):
        by_number = label_order(labels.tolist())
        labels, order = labels[by_number], order[by_number]
    position = np.empty(len(names), dtype=np.int32)
    position[order] = np.arange(len(order))
    ends = np.cumsum([len(column) for column in columns])
    return Labels(len(order), labels), np.split(position[found], ends[:-1])


def _numbers(column: "pa.Array") -> AnyArray:
    return np.from_dlpack(column)


def _factorize_integers(columns: list[Integers]) -> tuple[Labels, list[Integers]]:
    xp = array_module(columns[0])
    filled = [column for column in columns if len(column)]
    if not filled:
        return Labels(0), columns
    low, high = min(int(c.min()) for c in filled), max(int(c.max()) for c in filled)
    if high - low > 4 * sum(map(len, columns)):
        values = distinct(xp.concatenate(columns))
        codes = [xp.searchsorted(values, column) for column in columns]
    else:
        codes = [column - low for column in columns] if low else columns
        present = xp.zeros(high - low + 1, dtype=bool)
        for column in codes:
            present[column] = True
        values = xp.flatnonzero(present) + low
        if len(values) < len(present):
            position = xp.cumsum(present, dtype=np.int32) - 1
            codes = [position[column] for column in codes]
    return Labels(len(values), to_host(values), ascending=True), codes
