"""Sparse products on the CPU, with scalings and sums fused in and no values when unweighted."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ...._arrays import Floats, Int64s, Scores
from ....graph._csr import Csr
from .. import _pool
from .._jit import Indices, frozen, index, kernel, or_empty, or_none, structure
from .._memory import aligned
from ..simd import LANES, lanes_add, lanes_load, lanes_store, lanes_zero, prefetch
from ._terms import Finish, finished, weight_at
from ._tiles import Tiles, worth_tiling

_ROW_COST = 6  # A row costs as much as this many entries.
_AHEAD = 24  # A row of the panel is prefetched this many entries before its use.
_NO_TERM = 0.0, or_empty(None)

# An unweighted graph's tiles serve all its scalings.
_patterns: WeakKeyDictionary[Csr, dict[int, Tiles]] = WeakKeyDictionary()


class RowProduct:
    """Multiplies row by row, on the matrix's own arrays."""

    def __init__(self, rows: Csr, left: Floats | None, right: Floats | None, threads: int) -> None:
        weights = None
        if rows.weights is not None:
            weights, left, right = rows.scaled(left, right).values(), None, None
        self._rows, self._pattern, self._weights = rows, structure(rows), or_none(weights)
        self._left, self._right, self._threads = or_empty(left), right, threads
        work = rows.indptr + _ROW_COST * np.arange(rows.n_rows + 1)
        self._bounds = _pool.balanced(work, threads, 1)
        self._panel_bounds = _pool.balanced(work * 4, threads, 4)

    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> Scores:
        width = x.shape[1] if x.ndim == 2 else 1
        if self._right is not None:
            right = self._right if x.ndim == 1 else self._right[:, None]
            x = np.multiply(x, right, out=aligned(x.shape, np.float64))
        out = aligned((self._rows.n_rows, *x.shape[1:]), np.float64)
        added = [(float(factor), _flat(array)) for factor, array in terms]
        (a, first), (b, second) = [*added, _NO_TERM, _NO_TERM][:2]
        given = _flat(x), Finish(self._left, float(scale), a, first, b, second), out.reshape(-1)
        if width == 1:
            self._multiply_vector(*given)
        else:
            arguments = *self._pattern, self._weights, *given, width
            _pool.run(_times_panel, self._panel_bounds, self._threads, *arguments)
        return out

    def _multiply_vector(self, x: Scores, finish: Finish, out: Scores) -> None:
        arguments = *self._pattern, self._weights, x, finish, out
        _pool.run(_times_vector, self._bounds, self._threads, *arguments)


class CpuProduct(RowProduct):
    """Also keeps a copy of the matrix in tiles, where that is quicker for single vectors."""

    def _multiply_vector(self, x: Scores, finish: Finish, out: Scores) -> None:
        (self._tiles.multiply if self._tiles else super()._multiply_vector)(x, finish, out)

    @cached_property
    def _tiles(self) -> Tiles | None:
        if not worth_tiling(self._rows):
            return None
        if self._weights is not None:
            return Tiles(self._rows, self._weights, self._threads)
        known = _patterns.setdefault(self._rows, {})
        if self._threads not in known:
            known[self._threads] = Tiles(self._rows, None, self._threads)
        return known[self._threads]


def compile_products(rows: Csr) -> None:
    """Run each kernel on a small matrix, which has weights or else none."""
    product, x = RowProduct(rows, None, None, 1), np.ones(rows.n_cols)
    product(x), product(np.ones((rows.n_cols, 2)))
    finish = Finish(or_empty(None), 1.0, *_NO_TERM, *_NO_TERM)
    Tiles(rows, or_none(rows.weights), 1).multiply(_flat(x), finish, np.empty(rows.n_rows))


def _flat(array: Scores) -> Scores:
    return frozen(np.asarray(array, np.float64)).reshape(-1)


@kernel
def _times_vector(
    start: int,
    stop: int,
    ptr: Int64s,
    columns: Indices,
    weights: Scores | None,
    x: Scores,
    finish: Finish,
    out: Scores,
) -> None:
    one, two, three, four = index(1), index(2), index(3), index(4)
    for row in range(index(start), index(stop)):
        at, end = index(ptr[row]), index(ptr[row + one])
        s0 = s1 = s2 = s3 = 0.0
        while at + four <= end:  # Four sums hide the latency of adding.
            s0 += weight_at(weights, at) * x[columns[at]]
            s1 += weight_at(weights, at + one) * x[columns[at + one]]
            s2 += weight_at(weights, at + two) * x[columns[at + two]]
            s3 += weight_at(weights, at + three) * x[columns[at + three]]
            at += four
        while at < end:
            s0 += weight_at(weights, at) * x[columns[at]]
            at += one
        out[row] = finished((s0 + s1) + (s2 + s3), row, row, finish)


@kernel
def _times_panel(
    start: int,
    stop: int,
    ptr: Int64s,
    columns: Indices,
    weights: Scores | None,
    x: Scores,
    finish: Finish,
    out: Scores,
    width: int,
) -> None:
    stride, whole, last = index(width), width - width % LANES, index(len(columns) - 1)
    for row in range(start, stop):
        begin, end = index(ptr[row]), index(ptr[row + 1])
        factor = finish.scale * finish.left[row] if len(finish.left) else finish.scale
        for lane in range(0, whole, LANES):
            total, offset, place = lanes_zero(x), index(lane), row * width + lane
            for at in range(begin, end):
                prefetch(x, columns[min(at + index(_AHEAD), last)] * stride + offset)
                lanes = lanes_load(x, columns[at] * stride + offset)
                total = lanes_add(total, weight_at(weights, at), lanes)
            total = lanes_add(lanes_zero(x), factor, total)
            if len(finish.first):
                total = lanes_add(total, finish.a, lanes_load(finish.first, place))
            if len(finish.second):
                total = lanes_add(total, finish.b, lanes_load(finish.second, place))
            lanes_store(out, place, total)
        for lane in range(whole, width):
            single = 0.0
            for at in range(begin, end):
                single += weight_at(weights, at) * x[columns[at] * stride + index(lane)]
            out[row * width + lane] = finished(single, row, row * width + lane, finish)
