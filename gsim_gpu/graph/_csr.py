"""Compressed sparse rows, on the host or the device.

Building, transposing and symmetrising all sort one 64-bit key an entry (row << 32 | column), which
NumPy and CuPy both do fast, and which keeps explicit zeros where sparse libraries drop them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._arrays import (
    AnyArray,
    Floats,
    Int64s,
    Integers,
    Mask,
    Nodes,
    Numbers,
    ScalarT,
    array_module,
    to_host,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array


MAX_NODES = 2**31 - 2
_COLUMN = 0xFFFFFFFF
_FEW = 12


@dataclass(frozen=True, eq=False)
class Csr:
    """Rows with sorted, distinct columns."""

    indptr: Int64s
    indices: Nodes
    weights: Floats | None  # This is None when every entry is 1.
    n_cols: int

    @property
    def n_rows(self) -> int:
        return len(self.indptr) - 1

    @property
    def nnz(self) -> int:
        return len(self.indices)

    @property
    def nbytes(self) -> int:
        return 8 * self.n_rows + self.nnz * (4 if self.weights is None else 12)

    @property
    def xp(self) -> ModuleType:
        return array_module(self.indptr)

    def freeze(self) -> None:
        """Make host arrays read-only. The kernels trust them, so a stray write could crash."""
        for array in (self.indptr, self.indices, self.weights):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def degrees(self, rows: Integers | None = None) -> Int64s:
        if rows is None:
            return self.indptr[1:] - self.indptr[:-1]
        return self.indptr[1:].take(rows) - self.indptr.take(rows)

    def degree(self, row: int) -> int:
        return int(self.indptr.item(row + 1) - self.indptr.item(row))

    def values(self) -> Floats:
        return self.xp.ones(self.nnz) if self.weights is None else self.weights

    def with_weights(self, weights: Floats | None) -> "Csr":
        return Csr(self.indptr, self.indices, weights, self.n_cols)

    def scaled(self, left: Floats | None, right: Floats | None) -> "Csr":
        """Compute ``diag(left) @ self @ diag(right)``, where None is the identity."""
        values = self.values()
        if right is not None:
            values = values * right[self.indices]
        if left is not None:
            values = values * self.by_row(left)
        return self.with_weights(values)

    def moved(self, move: Callable[[AnyArray], AnyArray]) -> "Csr":
        weights = None if self.weights is None else move(self.weights)
        return Csr(move(self.indptr), move(self.indices), weights, self.n_cols)

    def row_ids(self) -> Nodes:
        return segment_ids(self.indptr, self.nnz)

    def by_row(self, row_values: NDArray[ScalarT]) -> NDArray[ScalarT]:
        """Give each entry the value of its row."""
        if self.xp is np:
            return row_values.repeat(self.degrees())
        return row_values[self.row_ids()]

    def keys(self) -> Int64s:
        return pack(self.row_ids(), self.indices)

    def transposed(self) -> "Csr":
        keys, weights = _sorted(pack(self.indices, self.row_ids()), self.weights)
        return from_keys(keys, weights, self.n_cols, self.n_rows)

    def take(self, rows: Integers) -> "Csr":
        """Copy the given rows, in the given order."""
        if are_few(rows):
            return stacked([(self, row) for row in rows.tolist()], self.n_cols)
        indptr, entries = ranges(self.indptr.take(rows), self.degrees(rows))
        weights = None if self.weights is None else self.weights.take(entries)
        return Csr(indptr, self.indices.take(entries), weights, self.n_cols)

    def appended(self, other: "Csr") -> "Csr":
        """Put more rows below these. They may have more columns."""
        join = self.xp.concatenate
        weights = None if self.weights is None else join([self.weights, other.values()])
        indptr = join([self.indptr, other.indptr[1:] + self.nnz])
        return Csr(indptr, join([self.indices, other.indices]), weights, other.n_cols)

    def widened(self, n_cols: int) -> "Csr":
        return Csr(self.indptr, self.indices, self.weights, n_cols)

    def narrowed(self, n_cols: int) -> "Csr":
        """Drop the entries of later columns."""
        if n_cols == self.n_cols:
            return self
        kept = self.indices < n_cols
        if bool(kept.all()):
            return self.widened(n_cols)
        weights = None if self.weights is None else self.weights[kept]
        return Csr(offsets_of(kept)[self.indptr], self.indices[kept], weights, n_cols)

    def sum_over_rows(self, column_values: Int64s) -> Int64s:
        """Add up, for each row and exactly, an integer that belongs to each of its columns."""
        return self.whole_sums(column_values[self.indices])

    def whole_sums(self, values: Numbers) -> Int64s:
        """Add up, for each row and exactly, the whole part of a value for each of its entries."""
        # The running total may wrap around, but each row's difference is still exact.
        running = offsets_of(values.astype(np.int64, copy=False))
        return running[self.indptr[1:]] - running[self.indptr[:-1]]

    def equals(self, other: "Csr") -> bool:
        same = self.xp.array_equal
        return bool(
            same(self.indptr, other.indptr)
            and same(self.indices, other.indices)
            and (self.weights is other.weights or same(self.values(), other.values()))
        )

    def to_scipy(self) -> "csr_array":
        from scipy.sparse import csr_array

        host = self.moved(to_host)
        indptr = host.indptr.astype(np.int32) if self.nnz < 2**31 else host.indptr
        shape = (self.n_rows, self.n_cols)
        return csr_array((host.values(), host.indices, indptr), shape=shape, copy=True)


def offsets_of(counts: Integers | Mask) -> Int64s:
    xp = array_module(counts)
    offsets = xp.zeros(len(counts) + 1, dtype=np.int64)
    offsets[1:] = xp.cumsum(counts, dtype=np.int64)
    return offsets


def are_few(rows: Integers) -> bool:
    """Tell whether a loop over these would be quicker than calls that work on whole arrays."""
    return 0 < len(rows) <= _FEW and type(rows) is np.ndarray


def stacked(rows: list[tuple[Csr, int]], n_cols: int) -> Csr:
    """Copy one row from each of some matrices on the host."""
    spans = [(x, slice(x.indptr.item(row), x.indptr.item(row + 1))) for x, row in rows]
    columns = [x.indices[span] for x, span in spans]
    indptr, weights = np.array([0, *accumulate(map(len, columns))], np.int64), None
    if rows[0][0].weights is not None:
        weights = np.concatenate([x.values()[span] for x, span in spans])
    return Csr(indptr, np.concatenate(columns), weights, n_cols)


def ranges(starts: Int64s, lengths: Int64s) -> tuple[Int64s, Int64s]:
    """List runs of consecutive numbers end to end. Give where each begins, and the numbers."""
    xp, offsets = array_module(starts), offsets_of(lengths)
    shifts, total = starts - offsets[:-1], int(offsets[-1])
    numbers = shifts.repeat(lengths) if xp is np else shifts[segment_ids(offsets, total)]
    numbers += xp.arange(total)
    return offsets, numbers


def equal_shares(running_work: Numbers, count: int) -> list[int]:
    """Cut items into at most ``count`` runs of equal work, given its running total on the host."""
    if count == 1 and len(running_work) > 1:
        return [0, len(running_work) - 1]
    marks = (np.arange(1, count) * (running_work[-1] / count)).astype(running_work.dtype)
    return sorted({0, *np.searchsorted(running_work, marks).tolist(), len(running_work) - 1})


def segment_ids(offsets: Integers, total: int) -> Nodes:
    """Find the segment that holds each of ``total`` entries."""
    xp = array_module(offsets)
    if xp is np:
        return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))
    return (xp.searchsorted(offsets, xp.arange(total), side="right") - 1).astype(np.int32)


def pack(rows: Integers, columns: Integers) -> Int64s:
    keys = rows.astype(np.int64)
    keys <<= 32
    keys |= columns
    return keys


def mirrored(keys: Int64s) -> Int64s:
    return ((keys & _COLUMN) << 32) | (keys >> 32)


def from_keys(keys: Int64s, weights: Floats | None, n_rows: int, n_cols: int) -> Csr:
    """Build a matrix from sorted, distinct keys."""
    xp = array_module(keys)
    indptr = xp.searchsorted(keys, xp.arange(n_rows + 1, dtype=np.int64) << 32)
    return Csr(indptr.astype(np.int64, copy=False), keys.astype(np.int32), weights, n_cols)


def _sorted(keys: Int64s, weights: Floats | None) -> tuple[Int64s, Floats | None]:
    if weights is None:
        keys.sort()
        return keys, None
    order = array_module(keys).argsort(keys)
    return keys[order], weights[order]


def run_starts(keys: AnyArray) -> Mask:
    starts = array_module(keys).ones(len(keys), dtype=bool)
    starts[1:] = keys[1:] != keys[:-1]
    return starts


def distinct(values: NDArray[ScalarT]) -> NDArray[ScalarT]:
    """Return the distinct values in order. This sorts its argument in place."""
    values.sort()
    starts = run_starts(values)
    return values if bool(starts.all()) else values[starts]


def count_distinct(values: Integers) -> int:
    return len(distinct(values.copy()))


def coalesce(keys: Int64s, weights: Floats | None) -> tuple[Int64s, Floats | None]:
    """Sort entries and merge repeats, adding their weights. May reorder ``keys`` in place."""
    if weights is None:
        return distinct(keys), None
    xp = array_module(keys)
    order = xp.argsort(keys)
    keys, weights = keys[order], weights[order]
    starts = run_starts(keys)
    if bool(starts.all()):
        return keys, weights
    # Repeats are added smallest first, so that the order of the input cannot change a sum. A device
    # would add them in no fixed order, so they alone visit the host.
    repeated = ~starts
    repeated[:-1] |= ~starts[1:]
    repeats = xp.flatnonzero(repeated)
    runs = xp.cumsum(starts[repeats], dtype=np.int64) - 1
    by_weight = xp.lexsort(xp.stack([weights[repeats], runs.astype(np.float64)]))
    sums = np.bincount(to_host(runs), to_host(weights[repeats[by_weight]]))
    weights[starts & repeated] = xp.asarray(sums)
    return keys[starts], weights[starts]


def union_by_max(
    keys: Int64s, weights: Floats | None, other_keys: Int64s, other_weights: Floats | None
) -> tuple[Int64s, Floats | None, int]:
    """Unite two sets of distinct entries; also count the common ones whose weights differ."""
    xp = array_module(keys)
    keys = xp.concatenate([keys, other_keys])
    if weights is None:
        return distinct(keys), None, 0
    order = xp.argsort(keys)
    keys, united = keys[order], xp.concatenate([weights, other_weights])[order]
    starts = run_starts(keys)
    second = xp.flatnonzero(~starts)
    differing = int((united[second] != united[second - 1]).sum())
    united[second - 1] = xp.maximum(united[second], united[second - 1])
    return keys[starts], united[starts], differing
