"""Sums over rows and columns, and products with a basis of vectors.

These run on our own pool because BLAS threads spin after each call and would starve the sparse
product that follows. Partial sums cover fixed spans, so the thread count changes no bit.
"""

import numpy as np

from ..._arrays import Floats, Int64s
from ...graph._csr import Csr
from . import _pool
from ._jit import Indices, frozen, index, kernel, or_none, reordering_kernel, structure
from ._uncompiled import unless_compiling

_SPAN = 2048


def row_sums(rows: Csr) -> Floats:
    if rows.weights is None:
        return np.subtract(rows.indptr[1:], rows.indptr[:-1], out=np.empty(rows.n_rows))
    return _sums(rows, by_row=True)


def column_sums(rows: Csr) -> Floats:
    return _sums(rows, by_row=False)


def _sums(rows: Csr, by_row: bool) -> Floats:
    def by_numpy() -> Floats:
        bins, count = (rows.row_ids(), rows.n_rows) if by_row else (rows.indices, rows.n_cols)
        return np.bincount(bins, rows.weights, count).astype(np.float64)

    return unless_compiling(lambda: add_up(rows, by_row), by_numpy, lambda: rows.nnz / 10)


def add_up(rows: Csr, by_row: bool) -> Floats:
    out = np.zeros(rows.n_rows if by_row else rows.n_cols)
    _add_up(*structure(rows), or_none(rows.weights), by_row, out)
    return out


@kernel
def _add_up(
    ptr: Int64s, columns: Indices, weights: Floats | None, by_row: bool, out: Floats
) -> None:
    for row in range(index(len(ptr) - 1)):
        for at in range(index(ptr[row]), index(ptr[row + index(1)])):
            out[row if by_row else columns[at]] += 1.0 if weights is None else weights[at]


def _spans(basis: Floats, threads: int) -> tuple[int, list[int]]:
    count = -(-basis.shape[1] // _SPAN)
    return count, _pool.even(count, _SPAN * (len(basis) + 1) / 2, threads, 1)


def dots(basis: Floats, vector: Floats, threads: int) -> Floats:
    count, bounds = _spans(basis, threads)
    partial = np.empty((count, len(basis)))
    _pool.run(_dots, bounds, threads, frozen(basis), frozen(vector), partial)
    return partial.sum(axis=0)


def subtract(vector: Floats, factors: Floats, basis: Floats, threads: int) -> Floats:
    count, bounds = _spans(basis, threads)
    partial = np.empty(count)
    _pool.run(_subtract, bounds, threads, frozen(basis), frozen(factors), vector, partial)
    return partial.sum(keepdims=True)


@reordering_kernel
def _dots(start: int, stop: int, basis: Floats, vector: Floats, partial: Floats) -> None:
    last = len(basis) - 1
    for span in range(start, stop):
        low, high = index(span * _SPAN), index(min((span + 1) * _SPAN, len(vector)))
        for row in range(0, len(basis), 4):  # Four streams keep the memory busy.
            r1, r2, r3 = min(row + 1, last), min(row + 2, last), min(row + 3, last)
            a, b, c, d = basis[row], basis[r1], basis[r2], basis[r3]
            s0 = s1 = s2 = s3 = 0.0
            for at in range(low, high):
                s0 += a[at] * vector[at]
                s1 += b[at] * vector[at]
                s2 += c[at] * vector[at]
                s3 += d[at] * vector[at]
            partial[span, r3], partial[span, r2], partial[span, r1] = s3, s2, s1
            partial[span, row] = s0


@reordering_kernel
def _subtract(
    start: int, stop: int, basis: Floats, factors: Floats, vector: Floats, partial: Floats
) -> None:
    fours = len(basis) - len(basis) % 4
    for span in range(start, stop):
        low, high = index(span * _SPAN), index(min((span + 1) * _SPAN, len(vector)))
        for row in range(0, fours, 4):
            a, b, c, d = basis[row], basis[row + 1], basis[row + 2], basis[row + 3]
            f0, f1, f2, f3 = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
            for at in range(low, high):
                vector[at] -= f0 * a[at] + f1 * b[at] + f2 * c[at] + f3 * d[at]
        for row in range(fours, len(basis)):
            a, f0 = basis[row], factors[row]
            for at in range(low, high):
                vector[at] -= f0 * a[at]
        squared = 0.0
        for at in range(low, high):
            squared += vector[at] * vector[at]
        partial[span] = squared
