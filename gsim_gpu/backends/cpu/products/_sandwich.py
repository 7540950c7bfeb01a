"""``A @ S @ A.T`` for a sparse A and a dense symmetric S: one step of all-pairs SimRank.

A strip of rows of A S is summed, turned, and meets A again while it is in cache.
The result is symmetric, so a strip stops at the diagonal and is then written to both triangles.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Scores
from ....graph._csr import Csr
from .. import _pool
from .._jit import Indices, frozen, helper, index, kernel, structure
from .._memory import aligned
from ..simd import LANES, lanes_add, lanes_load, lanes_store, lanes_zero

_STRIP = 2 * LANES
_SPAN = 256  # This many columns of a strip fit the first cache, and are summed and turned together.


class _Strip(NamedTuple):
    half: Scores  # This is one span of a strip of A S, row by row.
    turned: Scores  # This is the whole strip of A S, column by column.
    done: Scores  # This is the strip of the result, column by column.


def sandwich(
    rows: Csr, scale: float, diagonal: Floats, s: Scores, out: Scores, threads: int
) -> float:
    n = rows.n_rows
    changes = _pool.run(
        _sandwich,
        _pool.even(-(-n // _STRIP), _STRIP * (rows.nnz + n), threads, 16),
        threads,
        *structure(rows),
        frozen(rows.values().astype(s.dtype)),
        scale,
        diagonal,
        s,
        out,
        scratch=lambda: _Strip(
            aligned((_STRIP, _SPAN), s.dtype), *aligned((2, n * _STRIP), s.dtype)
        ),
    )
    return max(changes, default=0.0)


@helper
def _add_rows(
    first: int, end: int, columns: Indices, weights: Scores, s: Scores, left: int, line: Scores
) -> None:
    for j in range(index(len(line))):
        line[j] = 0
    while first + 4 <= end:  # Four streams keep the memory busy.
        a, b = s[columns[first], left:], s[columns[first + 1], left:]
        c, d = s[columns[first + 2], left:], s[columns[first + 3], left:]
        wa, wb, wc, wd = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
        for j in range(index(len(line))):
            line[j] += (wa * a[j] + wb * b[j]) + (wc * c[j] + wd * d[j])
        first += 4
    for at in range(first, end):
        a, wa = s[columns[at], left:], weights[at]
        for j in range(index(len(line))):
            line[j] += wa * a[j]


@kernel
def _sandwich(
    start: int,
    stop: int,
    ptr: Int64s,
    columns: Indices,
    weights: Scores,
    scale: float,
    diagonal: Floats,
    s: Scores,
    out: Scores,
    scratch: _Strip,
) -> float:
    half, turned, done = scratch.half, scratch.turned, scratch.done
    n, change, strip = len(s), 0.0, index(_STRIP)
    for top in range(start * _STRIP, min(stop * _STRIP, n), _STRIP):
        height = min(_STRIP, n - top)
        for left in range(0, n, _SPAN):
            width = min(_SPAN, n - left)
            for lane in range(_STRIP):
                first, end = ptr[min(top + lane, n)], ptr[min(top + lane + 1, n)]
                _add_rows(first, end, columns, weights, s, left, half[lane, :width])
            for j in range(index(width)):
                for lane in range(strip):
                    turned[(index(left) + j) * strip + lane] = half[lane, j]
        for j in range(top + height):
            low = high = lanes_zero(s)
            for at in range(index(ptr[j]), index(ptr[j + 1])):
                low = lanes_add(low, weights[at], lanes_load(turned, columns[at] * strip))
                high = lanes_add(
                    high, weights[at], lanes_load(turned, columns[at] * strip + index(LANES))
                )
            lanes_store(done, j * _STRIP, lanes_add(lanes_zero(s), scale, low))
            lanes_store(done, j * _STRIP + LANES, lanes_add(lanes_zero(s), scale, high))
        for row in range(top, top + height):
            own = row * _STRIP + row - top
            done[own] = 1.0 if np.isnan(diagonal[row]) else done[own] + diagonal[row]
        for j in range(index(top)):
            for lane in range(index(height)):
                out[j, index(top) + lane] = done[j * strip + lane]
        for left in range(0, top + height, _SPAN):
            for lane in range(height):
                before, after = s[top + lane], out[top + lane]
                for j in range(index(left), index(min(left + _SPAN, top + height))):
                    after[j] = done[j * strip + index(lane)]
                    change = max(change, abs(after[j] - before[j]))
    return change
