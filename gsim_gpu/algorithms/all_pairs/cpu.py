"""A sum of terms ``A @ S @ B.T``, for sparse A and B and a dense S: a step of all-pairs SimRank.

A strip of rows of A S is summed, turned, and meets B while it is in cache.
The result is symmetric, so a strip stops at the diagonal and is then written to both triangles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int64s, Scores
from ...backends.cpu import _pool
from ...backends.cpu._jit import Indices, frozen, helper, index, kernel, structure
from ...backends.cpu._memory import aligned
from ...backends.cpu.simd import LANES, lanes_add, lanes_load, lanes_store, lanes_zero
from ...graph._csr import Csr, offsets_of
from .records import TripleProduct

_STRIP = 2 * LANES
_SPAN = 256  # This many columns of a strip fit the first cache, and are summed and turned together.


class _Strip(NamedTuple):
    half: Scores  # This is one span of a strip of A S, row by row.
    turned: Scores  # This is the whole strip of A S, column by column.
    done: Scores  # This is the strip of the result, column by column.


class _Stack(NamedTuple):
    """One side of all the terms. Row i of term t is row ``t * n + i``."""

    ptr: Int64s
    columns: Indices
    weights: Scores


def _stacked(sides: list[Csr], dtype: np.dtype[np.floating]) -> _Stack:
    whole = Csr(
        offsets_of(np.concatenate([x.degrees() for x in sides])),
        np.concatenate([x.indices for x in sides]),
        None,
        sides[0].n_cols,
    )
    weights = np.concatenate([x.values() for x in sides]).astype(dtype)
    return _Stack(*structure(whole), frozen(weights))


def step(
    terms: Sequence[TripleProduct], diagonal: Floats, s: Scores, out: Scores, threads: int
) -> float:
    n, lefts = len(s), _stacked([term.left for term in terms], s.dtype)
    changes = _pool.run(
        _step,
        _pool.even(-(-n // _STRIP), _STRIP * (len(lefts.columns) + n), threads, 16),
        threads,
        lefts,
        _stacked([term.right for term in terms], s.dtype),
        np.array([term.scale for term in terms], np.float64),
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


@helper
def _turn_strip(a: _Stack, base: int, top: int, s: Scores, scratch: _Strip) -> None:
    """Compute a strip of A S, where A starts at row ``base`` of the stack."""
    half, turned, n, strip = scratch.half, scratch.turned, len(s), index(_STRIP)
    for left in range(0, n, _SPAN):
        width = min(_SPAN, n - left)
        for lane in range(_STRIP):
            first, end = a.ptr[base + min(top + lane, n)], a.ptr[base + min(top + lane + 1, n)]
            _add_rows(first, end, a.columns, a.weights, s, left, half[lane, :width])
        for j in range(index(width)):
            for lane in range(strip):
                turned[(index(left) + j) * strip + lane] = half[lane, j]


@helper
def _add_term(b: _Stack, base: int, count: int, scale: float, scratch: _Strip) -> None:
    """Multiply the strip of A S by the first ``count`` rows of B. Later terms add to the first."""
    ptr, columns, weights, strip = b.ptr, b.columns, b.weights, index(_STRIP)
    turned, done = scratch.turned, scratch.done
    for j in range(count):
        low = high = old_low = old_high = lanes_zero(done)
        for at in range(index(ptr[base + j]), index(ptr[base + j + 1])):
            place = columns[at] * strip
            low = lanes_add(low, weights[at], lanes_load(turned, place))
            high = lanes_add(high, weights[at], lanes_load(turned, place + index(LANES)))
        if base:
            old_low, old_high = lanes_load(done, j * _STRIP), lanes_load(done, j * _STRIP + LANES)
        lanes_store(done, j * _STRIP, lanes_add(old_low, scale, low))
        lanes_store(done, j * _STRIP + LANES, lanes_add(old_high, scale, high))


@kernel
def _step(
    start: int,
    stop: int,
    lefts: _Stack,
    rights: _Stack,
    scales: Floats,
    diagonal: Floats,
    s: Scores,
    out: Scores,
    scratch: _Strip,
) -> float:
    n, done, change, strip = len(s), scratch.done, 0.0, index(_STRIP)
    for top in range(start * _STRIP, min(stop * _STRIP, n), _STRIP):
        height = min(_STRIP, n - top)
        for term in range(len(scales)):
            _turn_strip(lefts, term * n, top, s, scratch)
            _add_term(rights, term * n, top + height, scales[term], scratch)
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
