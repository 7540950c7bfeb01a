"""Transposing a sparse matrix by counting, which needs no sort."""

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import Floats, Int64s, Integers, Nodes
from ...graph._csr import Csr
from . import _pool
from ._jit import Indices, Rows, frozen, helper, index, kernel, or_empty, signed, structure
from .simd import prefetch

CACHED_LISTS = 100_000  # An array for more nodes than this outgrows the cache, and is prefetched.


def inverted(rows: Csr, nodes: Nodes, threads: int, counter: DTypeLike | None = None) -> Csr:
    """Transpose the given rows, so that row z lists the places in ``nodes`` that have column z."""
    arguments = frozen(nodes), structure(rows)
    bounds = _pool.by_entries(rows, nodes, min(threads, 8))
    counter = counter or np.min_scalar_type(max(rows.nnz, 2**31))
    counters = np.zeros((len(bounds) - 1, rows.n_cols), counter)
    # Each chunk has a row of counters, which holds its counts and later its cursors.
    own = dict(zip(bounds, counters, strict=False))
    _pool.run(lambda lo, hi: _count(lo, hi, *arguments, own[lo]), bounds, threads)
    indptr = np.empty(rows.n_cols + 1, np.int64)
    _place_lists(counters, indptr)
    ids = np.empty(indptr[-1], np.int32)
    weights = np.empty(0 if rows.weights is None else len(ids))
    arrays = or_empty(rows.weights), ids, weights
    _pool.run(lambda lo, hi: _scatter(lo, hi, *arguments, *arrays, own[lo]), bounds, threads)
    return Csr(indptr, ids, None if rows.weights is None else weights, len(nodes))


@helper
def prefetch_row(at: int, stop: int, nodes: Indices, rows: Rows) -> None:
    if at + 8 < stop:
        prefetch(rows.ptr, nodes[at + 8])
        prefetch(rows.columns, rows.ptr[nodes[at + 4]])


@kernel
def _count(start: int, stop: int, nodes: Indices, rows: Rows, counts: Integers) -> None:
    ptr, neighbors = rows.ptr, rows.columns
    for row in range(start, stop):
        prefetch_row(row, stop, nodes, rows)
        for at in range(index(ptr[nodes[row]]), index(ptr[nodes[row] + 1])):
            counts[neighbors[at]] += 1


@kernel
def _place_lists(counters: Integers, indptr: Int64s) -> None:
    total = 0
    for z in range(index(len(indptr) - 1)):
        indptr[z] = total
        # This loop is most of a small query's set-up, so one chunk gets a shorter path.
        if len(counters) == 1:
            counters[0, z], total = total, total + signed(counters[0, z])
            continue
        for chunk in range(index(len(counters))):
            counters[chunk, z], total = total, total + signed(counters[chunk, z])
    indptr[len(indptr) - 1] = total


@kernel
def _scatter(
    start: int,
    stop: int,
    nodes: Indices,
    rows: Rows,
    weights: Floats,
    ids: Nodes,
    list_weights: Floats,
    cursor: Integers,
) -> None:
    ptr, neighbors = rows.ptr, rows.columns
    for row in range(start, stop):
        prefetch_row(row, stop, nodes, rows)
        if len(cursor) > CACHED_LISTS and row + 2 < stop:
            for at in range(index(ptr[nodes[row + 2]]), index(ptr[nodes[row + 2] + 1])):
                prefetch(cursor, neighbors[at])
            for at in range(index(ptr[nodes[row + 1]]), index(ptr[nodes[row + 1] + 1])):
                prefetch(ids, cursor[neighbors[at]])
        for at in range(index(ptr[nodes[row]]), index(ptr[nodes[row] + 1])):
            place = index(cursor[neighbors[at]])
            cursor[neighbors[at]] += 1
            ids[place] = row
            if len(weights):
                list_weights[place] = weights[at]
