"""The user's names for nodes, and their positions."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import TypeGuard

import numpy as np

from .._arrays import AnyArray, Int64s, Integers, LabelArray, Nodes, as_array, on_device, to_host
from .._types import Label, LabelsLike
from .._wording import suggesting
from ..errors import InputError, InputTypeError, UnknownLabelError
from ._likeness import folded, nearest_texts

# This matches an integer as Python would write it, so that 007 stays text.
PLAIN_INTEGER = "0|-?[1-9][0-9]{0,18}"
_ARRAY_PROTOCOLS = ("__array__", "__dlpack__", "__cuda_array_interface__")


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def plain_scalar(value: object) -> object:
    """Turn a NumPy scalar, or an array of no dimensions from any library, into Python's own."""
    is_scalar = getattr(value, "ndim", None) == 0 and hasattr(value, "tolist")
    return value.tolist() if is_scalar else value  # type: ignore[attr-defined]


def _is_array(values: object) -> bool:
    offers_one = any(hasattr(values, way) for way in _ARRAY_PROTOCOLS)
    return on_device(values) or (offers_one and not isinstance(values, np.generic))


def label_array(values: object) -> LabelArray:
    """Hold labels as int64 if all fit, and else as Python objects with their own types."""
    if _is_array(values):
        array = to_host(as_array(values))
        if array.ndim != 1:
            raise InputError(f"labels must form one dimension, not the shape {array.shape}")
        if array.dtype.kind == "i" or (array.dtype.kind == "u" and array.max(initial=0) < 2**63):
            return array.astype(np.int64, copy=False)
        values = array.tolist()
    if not isinstance(values, Iterable):
        raise InputTypeError(f"expected a sequence of labels, not {values!r}")
    items = list(values)
    kinds = set(map(type, items))
    if any(hasattr(kind, "ndim") for kind in kinds):
        items = list(map(plain_scalar, items))
        kinds = set(map(type, items))
    if kinds <= {int} and (not items or -(2**63) <= min(items) <= max(items) < 2**63):
        return np.array(items, dtype=np.int64)
    return np.fromiter(items, dtype=object, count=len(items))


class Labels:
    """Distinct labels in node order. Without ``values`` they are 0 to n - 1."""

    def __init__(self, n: int, values: LabelArray | None = None, ascending: bool = False) -> None:
        self.n = n
        self.given = values
        self.ascending = ascending  # Labels that are known to be sorted need no table for look-ups.
        if values is not None:
            values.flags.writeable = False

    @classmethod
    def of(cls, values: Iterable[Label]) -> "Labels":
        array = label_array(values).copy()
        if array.dtype != object and (array[1:] > array[:-1]).all():
            return cls(len(array), array, ascending=True)
        try:
            counts = Counter(array.tolist())
        except TypeError as error:
            raise InputTypeError(f"labels must be hashable: {error}") from None
        if len(counts) < len(array):
            raise InputError(f"node {counts.most_common(1)[0][0]!r} is listed twice")
        return cls(len(array), array)

    @property
    def integer(self) -> bool:
        return self.given is None or self.given.dtype != object

    @cached_property
    def values(self) -> LabelArray:
        values = np.arange(self.n) if self.given is None else self.given
        values.flags.writeable = False
        return values

    def at(self, positions: Integers) -> LabelArray:
        return positions.astype(np.int64) if self.given is None else self.given[positions]

    def name(self, position: int) -> object:
        return self.at(np.array([position])).tolist()[0]

    @cached_property
    def _table(self) -> dict[Label, int]:
        return {label: at for at, label in enumerate(self.values.tolist())}

    @cached_property
    def _sorter(self) -> Int64s | None:
        return None if self.ascending else np.argsort(self.values, kind="stable")

    def find(self, labels: LabelArray) -> Int64s:
        """Find the positions of a ``label_array``, with -1 for an unknown label."""
        if not self.integer:
            try:
                return np.array([self._table.get(x, -1) for x in labels.tolist()], dtype=np.int64)
            except TypeError as error:
                raise InputTypeError(f"labels must be hashable: {error}") from None
        if labels.dtype == object:
            usable = np.array([_names_an_integer(x) for x in labels], dtype=bool)
            found = np.full(len(labels), -1)
            found[usable] = self.find(labels[usable].astype(np.int64))
            return found
        if self.given is None or self.n == 0:
            return np.where((labels >= 0) & (labels < self.n), labels, -1)
        if self.ascending and int(self.given[-1]) - int(self.given[0]) == self.n - 1:
            inside = (labels >= self.given[0]) & (labels <= self.given[-1])
            return np.where(inside, labels - self.given[0], -1)
        found = np.minimum(np.searchsorted(self.given, labels, sorter=self._sorter), self.n - 1)
        if self._sorter is not None:
            found = self._sorter[found]
        return np.where(self.given[found] == labels, found, -1)

    def quick_position(self, label: object) -> int:
        """Find one plain label without the cost of arrays. With -1 it is left to `find`."""
        if not self.integer:
            return self._table.get(label, -1) if type(label) in (str, int) else -1
        if type(label) is not int and type(label) is not np.int64 and type(label) is not np.int32:
            return -1
        if self.given is None:
            return int(label) if 0 <= label < self.n else -1
        if not self.n or not -(2**63) <= label < 2**63:
            return -1
        at = int(label) - self.given.item(0)  # This is right if the labels are consecutive.
        if not (0 <= at < self.n and self.given.item(at) == label):
            at = min(int(self.given.searchsorted(label, sorter=self._sorter)), self.n - 1)
            at = at if self._sorter is None else self._sorter.item(at)
        return at if self.given.item(at) == label else -1

    def positions(self, labels: LabelsLike) -> Nodes:
        """Find the positions of one label or of a sequence of them. None means every node."""
        if labels is None:
            return np.arange(self.n, dtype=np.int32)
        only = labels[0] if type(labels) is list and len(labels) == 1 else labels
        if (position := self.quick_position(only)) >= 0:
            return np.array([position], np.int32)
        labels = self.listed(labels)
        found = self.find(labels)
        if len(found) and found.min() < 0:
            missing = labels[found < 0].tolist()
            hint = suggesting(self.nearest(missing[0]))
            more = f" (nor are {len(missing) - 1:,} more)" if len(missing) > 1 else ""
            raise UnknownLabelError(f"node {missing[0]!r} is not in the graph{more}{hint}")
        return found.astype(np.int32)

    def listed(self, labels: LabelsLike) -> LabelArray:
        """Make an array of one label or of a sequence of them."""
        return label_array([labels] if self._is_single(labels) else labels)

    def nearest(self, unknown: object) -> list[Label]:
        """Find up to three labels that someone who wrote this may have meant."""
        text = folded(unknown)
        if not self.integer:
            return nearest_texts(text, self.values.tolist())
        if not re.fullmatch(r"[+-]?[0-9]{1,18}(\.0*)?", text) or not self.n:
            return []
        distances = np.abs(self.values - float(number := int(text.split(".")[0])))
        found = self.find(np.array([number]))
        return self.at(found if found[0] >= 0 else distances.argmin(keepdims=True)).tolist()

    def _is_single(self, labels: LabelsLike) -> bool:
        if isinstance(labels, tuple | frozenset):
            return not self.integer and bool(self.find(label_array([labels]))[0] >= 0)
        if isinstance(labels, str | bytes) or getattr(labels, "ndim", None) == 0:
            return True
        return not isinstance(labels, Iterable) and not _is_array(labels)

    def extended(self, new: LabelArray) -> "Labels":
        if not len(new):
            return self
        values: AnyArray = np.concatenate([self.values, new])
        if values.dtype == object:
            return Labels(len(values), label_array(values))
        return Labels(len(values), values, bool((values[1:] > values[:-1]).all()))

    def grown(self, new: LabelArray) -> "Labels":
        """Extend the labels at a cost that follows the new ones, on average."""
        if self.integer and new.dtype == object:
            return self.extended(new)
        return GrownLabels(self, Labels(0, new[:0])).grown(new)


class GrownLabels(Labels):
    """Some labels, and a few after them that are looked up apart until they are many."""

    def __init__(self, first: Labels, later: Labels) -> None:
        self.n, self._first, self._later = first.n + later.n, first, later

    @cached_property
    def _joined(self) -> Labels:
        return self._first.extended(self._later.values)

    @cached_property
    def given(self) -> LabelArray | None:  # type: ignore[override]
        return self._joined.given

    @cached_property
    def ascending(self) -> bool:  # type: ignore[override]
        return self._joined.ascending

    @property
    def integer(self) -> bool:
        return self._first.integer

    def at(self, positions: Integers) -> LabelArray:
        if not (count := self._first.n):
            return self._later.at(positions)
        found, is_later = self._first.at(np.minimum(positions, count - 1)), positions >= count
        found[is_later] = self._later.at(positions[is_later] - count)
        return found

    def find(self, labels: LabelArray) -> Int64s:
        found = self._first.find(labels)
        if len(missing := np.flatnonzero(found < 0)):
            later = self._later.find(labels[missing])
            found[missing] = np.where(later < 0, -1, later + self._first.n)
        return found

    def quick_position(self, label: object) -> int:
        if (found := self._first.quick_position(label)) >= 0:
            return found
        found = self._later.quick_position(label)
        return found + self._first.n if found >= 0 else -1

    def grown(self, new: LabelArray) -> Labels:
        if self.integer and new.dtype == object:
            return self.extended(new)
        grown = GrownLabels(self._first, self._later.extended(new))
        # Every version copies the later labels, so by now they have cost as much as all would.
        return grown if (grown.n - self._first.n) ** 2 < 2 * self.n else self.extended(new)

    def __reduce__(self) -> tuple[object, ...]:
        return Labels, (self.n, self.given, self.ascending)


def _names_an_integer(value: object) -> bool:
    whole_float = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return whole_float or (is_integer(value) and -(2**63) <= value < 2**63)
