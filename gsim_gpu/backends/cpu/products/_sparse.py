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
_AHEAD = 24  # A row of the block is prefetched this many entries before its use.

# An unweighted graph's tiles serve all its scalings.
_patterns: WeakKeyDictionary[Csr, dict[int, Tiles]] = WeakKeyDictionary()


class CpuProduct:
    def __init__(
        self,
        rows: Csr,
        left: Floats | None,
        right: Floats | None,
        threads: int,
        lean: bool = False,
    ) -> None:
        weights = None
        if rows.weights is not None:
            weights, left, right = rows.scaled(left, right).values(), None, None
        self._pattern, self._weights = structure(rows), or_none(weights)
        self._left, self._right = or_empty(left), right
        self._threads, self._n = threads, rows.n_rows
        self._rows, self._lean = rows, lean
        self._no_term = 0.0, or_empty(None)
        self._work = rows.indptr + _ROW_COST * np.arange(rows.n_rows + 1)
        self._bounds = _pool.balanced(self._work, threads, 1)
        self._block_bounds = _pool.balanced(self._work * 4, threads, 4)

    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> Scores:
        width = x.shape[1] if x.ndim == 2 else 1
        if self._right is not None:
            right = self._right if x.ndim == 1 else self._right[:, None]
            x = np.multiply(x, right, out=aligned(x.shape, np.float64))
        out = aligned((self._n, *x.shape[1:]), np.float64)
        added = [(float(factor), self._flat(array)) for factor, array in terms]
        (a, first), (b, second) = [*added, self._no_term, self._no_term][:2]
        finish = Finish(self._left, float(scale), a, first, b, second)
        flat_x, flat_out = self._flat(x), out.reshape(-1)
        arguments = *self._pattern, self._weights, flat_x, finish, flat_out
        if width == 1 and self._tiles:
            self._tiles.multiply(flat_x, finish, flat_out)
        elif width == 1:
            _pool.run(_times_vector, self._bounds, self._threads, *arguments)
        else:
            _pool.run(_times_block, self._block_bounds, self._threads, *arguments, width)
        return out

    def onto(self, total: Scores, x: Scores, scale: float) -> Scores:
        return self(x, scale, (1.0, total))

    @cached_property
    def _tiles(self) -> Tiles | None:
        if self._lean or not worth_tiling(self._rows):
            return None
        if self._weights is not None:
            return Tiles(self._rows, self._weights, self._threads)
        known = _patterns.setdefault(self._rows, {})
        if self._threads not in known:
            known[self._threads] = Tiles(self._rows, None, self._threads)
        return known[self._threads]

    def _flat(self, array: Scores) -> Scores:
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
def _times_block(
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
