"""Sparse products on the CPU, with scalings and sums fused in and no values when unweighted."""

from typing import Any

import numpy as np

from ...graph._csr import Array, Csr
from . import _pool
from ._jit import frozen, helper, index, kernel, or_empty, structure
from ._simd import LANES, lanes_add, lanes_load, lanes_store, lanes_zero, prefetch

_ROW_COST = 6  # of a row, in entries
_AHEAD = 24  # entries between asking for a row of the block and using it
_TILE = 2 * LANES


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """An empty array that starts a cache line, so that a row of lanes never straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


class CpuProduct:
    def __init__(
        self, rows: Csr, left: Array | None, right: Array | None, dtype: Any, threads: int
    ) -> None:
        weights = rows.weights
        if weights is not None and right is not None:
            weights, right = weights * right[rows.indices], None
        if weights is not None and left is not None:
            weights, left = weights * left[rows.row_ids()], None
        self._matrix = (
            *structure(rows),
            frozen(None if weights is None else weights.astype(dtype)),
        )
        self._left, self._right = or_empty(left), None if right is None else right.astype(dtype)
        self._dtype, self._threads, self._n = dtype, threads, rows.n_rows
        self._nothing = or_empty(None, dtype)
        self._work = rows.indptr + _ROW_COST * np.arange(rows.n_rows + 1)
        self._bounds = _pool.balanced(self._work, threads, 1)
        self._block_bounds = _pool.balanced(self._work * 4, threads, 4)

    def __call__(self, x: Array, scale: float = 1.0, *terms: tuple[float, Array]) -> Array:
        width = x.shape[1] if x.ndim == 2 else 1
        if self._right is not None:
            right = self._right if x.ndim == 1 else self._right[:, None]
            x = np.multiply(x, right, out=aligned(x.shape, self._dtype))
        out = aligned((self._n, *x.shape[1:]), self._dtype)
        (a, first), (b, second) = (*terms, (0, self._nothing), (0, self._nothing))[:2]
        rest = (self._left, float(scale), float(a), self._flat(first), float(b), self._flat(second))
        arguments = (*self._matrix, self._flat(x), rest, out.reshape(-1))
        if width == 1:
            _pool.run(_times_vector, self._bounds, self._threads, *arguments)
        else:
            _pool.run(_times_block, self._block_bounds, self._threads, *arguments, width)
        return out

    def _flat(self, array: Array) -> Array:
        return frozen(np.asarray(array, self._dtype)).reshape(-1)


@helper
def _weight(weights: Array | None, at: int) -> float:
    if weights is None:
        return 1.0
    return weights[at]


@helper
def _finished(total: float, row: int, at: int, rest: tuple) -> float:
    left, scale, a, first, b, second = rest
    total *= scale * left[row] if len(left) else scale
    if len(first):
        total += a * first[at]
    if len(second):
        total += b * second[at]
    return total


@kernel
def _times_vector(
    start: int,
    stop: int,
    ptr: Array,
    columns: Array,
    weights: Array | None,
    x: Array,
    rest: tuple,
    out: Array,
) -> None:
    one, two, three, four = index(1), index(2), index(3), index(4)
    for row in range(index(start), index(stop)):
        at, end = index(ptr[row]), index(ptr[row + one])
        s0 = s1 = s2 = s3 = 0.0
        while at + four <= end:  # four sums hide the latency of adding
            s0 += _weight(weights, at) * x[columns[at]]
            s1 += _weight(weights, at + one) * x[columns[at + one]]
            s2 += _weight(weights, at + two) * x[columns[at + two]]
            s3 += _weight(weights, at + three) * x[columns[at + three]]
            at += four
        while at < end:
            s0 += _weight(weights, at) * x[columns[at]]
            at += one
        out[row] = _finished((s0 + s1) + (s2 + s3), row, row, rest)


@kernel
def _times_block(
    start: int,
    stop: int,
    ptr: Array,
    columns: Array,
    weights: Array | None,
    x: Array,
    rest: tuple,
    out: Array,
    width: int,
) -> None:
    left, scale, a, first, b, second = rest
    stride, whole, last = index(width), width - width % LANES, index(len(columns) - 1)
    for row in range(start, stop):
        begin, end = index(ptr[row]), index(ptr[row + 1])
        factor = scale * left[row] if len(left) else scale
        for lane in range(0, whole, LANES):
            total, offset, place = lanes_zero(x), index(lane), row * width + lane
            for at in range(begin, end):
                prefetch(x, columns[min(at + index(_AHEAD), last)] * stride + offset)
                lanes = lanes_load(x, columns[at] * stride + offset)
                total = lanes_add(total, _weight(weights, at), lanes)
            total = lanes_add(lanes_zero(x), factor, total)
            if len(first):
                total = lanes_add(total, a, lanes_load(first, place))
            if len(second):
                total = lanes_add(total, b, lanes_load(second, place))
            lanes_store(out, place, total)
        for lane in range(whole, width):
            single = 0.0
            for at in range(begin, end):
                single += _weight(weights, at) * x[columns[at] * stride + index(lane)]
            out[row * width + lane] = _finished(single, row, row * width + lane, rest)


def sandwich(rows: Csr, scale: float, diagonal: Array, s: Array, out: Array, threads: int) -> float:
    n = rows.n_rows
    changes = _pool.run(
        _sandwich,
        _pool.even(-(-n // _TILE), _TILE * (rows.nnz + n), threads, 16),
        threads,
        *(*structure(rows), frozen(rows.values()), scale, diagonal, s, out),
        scratch=lambda: (np.empty((_TILE, n), s.dtype), *aligned((2, n * _TILE), s.dtype)),
    )
    return max(changes, default=0.0)


@kernel
def _sandwich(
    start: int,
    stop: int,
    ptr: Array,
    columns: Array,
    weights: Array,
    scale: float,
    diagonal: Array,
    s: Array,
    out: Array,
    half: Array,
    turned: Array,
    done: Array,
) -> float:
    """A tile of rows of A s stays in cache, is turned, and meets A again."""
    n, change = len(s), 0.0
    for top in range(start * _TILE, min(stop * _TILE, n), _TILE):
        height = min(_TILE, n - top)
        for lane in range(_TILE):
            line = half[lane]
            line[:] = 0
            for at in range(ptr[min(top + lane, n)], ptr[min(top + lane + 1, n)]):
                source, weight = s[columns[at]], s.dtype.type(weights[at])
                for j in range(index(n)):
                    line[j] += weight * source[j]
        for j in range(index(n)):
            for lane in range(index(_TILE)):
                turned[j * index(_TILE) + lane] = half[lane, j]
        for j in range(n):
            low = high = lanes_zero(s)
            for at in range(index(ptr[j]), index(ptr[j + 1])):
                low = lanes_add(low, weights[at], lanes_load(turned, columns[at] * _TILE))
                high = lanes_add(high, weights[at], lanes_load(turned, columns[at] * _TILE + LANES))
            lanes_store(done, j * _TILE, lanes_add(lanes_zero(s), scale, low))
            lanes_store(done, j * _TILE + LANES, lanes_add(lanes_zero(s), scale, high))
        for lane in range(height):
            row = top + lane
            own = row * _TILE + lane
            done[own] = 1.0 if np.isnan(diagonal[row]) else done[own] + diagonal[row]
        for left in range(0, n, 128):
            for lane in range(height):
                before, after = s[top + lane], out[top + lane]
                for j in range(index(left), index(min(left + 128, n))):
                    after[j] = done[j * index(_TILE) + index(lane)]
                    moved = abs(after[j] - before[j])
                    if moved > change:
                        change = moved
    return change
