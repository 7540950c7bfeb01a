"""Transposing a sparse matrix by counting, which needs no sort."""

import numpy as np

from ..._arrays import Floats, Int64s, Integers, Nodes
from ...graph._csr import Csr, offsets_of
from . import _pool
from ._jit import Indices, Rows, frozen, helper, index, kernel, or_empty, signed, structure
from .simd import prefetch

CACHED_LISTS = 100_000  # With more rows than this to write to, the loops wait on memory.


def inverted(rows: Csr, nodes: Nodes, threads: int) -> Csr:
    """Transpose the given rows, so that row z lists the places in ``nodes`` that have column z."""
    arguments = frozen(nodes), structure(rows)
    bounds = _pool.balanced(offsets_of(rows.degrees(nodes)), min(threads, 8), 1)
    tallies = np.zeros((len(bounds) - 1, rows.n_cols), np.min_scalar_type(max(rows.nnz, 2**31)))
    # Each chunk has a row of tallies, which holds its counts and later its cursors.
    own = dict(zip(bounds, tallies, strict=False))
    _pool.run(lambda lo, hi: _tally(lo, hi, *arguments, own[lo]), bounds, threads)
    indptr = np.empty(rows.n_cols + 1, np.int64)
    _place_lists(tallies, indptr)
    slots = np.empty(indptr[-1], np.int32)
    weights = np.empty(0 if rows.weights is None else len(slots))
    arrays = or_empty(rows.weights), slots, weights
    _pool.run(lambda lo, hi: _scatter(lo, hi, *arguments, *arrays, own[lo]), bounds, threads)
    return Csr(indptr, slots, None if rows.weights is None else weights, len(nodes))


@helper
def prefetch_row(at: int, stop: int, nodes: Indices, rows: Rows) -> None:
    if at + 8 < stop:
        prefetch(rows.ptr, nodes[at + 8])
        prefetch(rows.columns, rows.ptr[nodes[at + 4]])


@kernel
def _tally(start: int, stop: int, nodes: Indices, rows: Rows, tally: Integers) -> None:
    ptr, neighbors = rows.ptr, rows.columns
    for slot in range(start, stop):
        prefetch_row(slot, stop, nodes, rows)
        for at in range(index(ptr[nodes[slot]]), index(ptr[nodes[slot] + 1])):
            tally[neighbors[at]] += 1


@kernel
def _place_lists(tallies: Integers, indptr: Int64s) -> None:
    total = 0
    for z in range(index(len(indptr) - 1)):
        indptr[z] = total
        # This loop is most of a small query's set-up, so one chunk gets a shorter path.
        if len(tallies) == 1:
            tallies[0, z], total = total, total + signed(tallies[0, z])
            continue
        for chunk in range(index(len(tallies))):
            tallies[chunk, z], total = total, total + signed(tallies[chunk, z])
    indptr[len(indptr) - 1] = total


@kernel
def _scatter(
    start: int,
    stop: int,
    nodes: Indices,
    rows: Rows,
    weights: Floats,
    slots: Nodes,
    slot_weights: Floats,
    cursor: Integers,
) -> None:
    ptr, neighbors = rows.ptr, rows.columns
    for slot in range(start, stop):
        prefetch_row(slot, stop, nodes, rows)
        if len(cursor) > CACHED_LISTS and slot + 2 < stop:
            for at in range(index(ptr[nodes[slot + 2]]), index(ptr[nodes[slot + 2] + 1])):
                prefetch(cursor, neighbors[at])
            for at in range(index(ptr[nodes[slot + 1]]), index(ptr[nodes[slot + 1] + 1])):
                prefetch(slots, cursor[neighbors[at]])
        for at in range(index(ptr[nodes[slot]]), index(ptr[nodes[slot] + 1])):
            place = index(cursor[neighbors[at]])
            cursor[neighbors[at]] += 1
            slots[place] = slot
            if len(weights):
                slot_weights[place] = weights[at]
