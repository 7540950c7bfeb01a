"""A sparse matrix cut into tiles, for many products with single vectors.

Within a tile, both vectors stay in a core's own cache, and rows and columns fit 16 bits. Each row's
part of a tile is cut into *pieces* of up to eight entries, which are kept in a bin for each length.
A bin's loop is then unrolled, and no branch depends on the length of a row.
"""

from itertools import pairwise

import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr, equal_shares, offsets_of
from . import _pool
from ._jit import frozen, helper, index, kernel, structure
from ._product_terms import finished, weight_at
from ._simd import prefetch

_BITS = 15
_SIDE = 1 << _BITS
_PIECE = 8
_MIN_ENTRIES = 100_000
_MIN_FILL = 6000  # entries for each tile, under which loading its part of the vector is wasted


def worth_tiling(rows: Csr) -> bool:
    count = -(-rows.n_rows // _SIDE) * -(-rows.n_cols // _SIDE)
    return rows.nnz >= max(_MIN_ENTRIES, _MIN_FILL * count)


class Tiles:
    def __init__(self, rows: Csr, weights: Array | None, threads: int) -> None:
        count = threads * -(-rows.n_rows // (_SIDE * threads)) * 2
        spans = pairwise(equal_shares(rows.indptr, count))
        bands = np.array(
            [*(x for low, high in spans for x in range(low, high, _SIDE)), rows.n_rows]
        )
        self._bounds, self._threads = _pool.balanced(rows.indptr[bands], threads, 4), threads
        counts = np.zeros((len(bands) - 1, -(-rows.n_cols // _SIDE), _PIECE), np.int64)
        _pool.run(_count, self._bounds, threads, *structure(rows), bands, counts)
        # Where each bin starts, among the pieces and among the entries.
        sizes = counts, counts * np.arange(1, _PIECE + 1)
        starts = np.column_stack([offsets_of(size.ravel()) for size in sizes])
        owners, columns = np.empty(starts[-1, 0], np.uint16), np.empty(rows.nnz, np.uint16)
        moved = None if weights is None else np.empty_like(weights)
        arrays = weights, starts[:-1].reshape(*counts.shape, 2).copy(), owners, columns, moved
        _pool.run(_scatter, self._bounds, threads, *structure(rows), bands, *arrays)
        self._layout = bands, starts, frozen(owners), frozen(columns), frozen(moved)

    def multiply(self, x: Array, rest: tuple, out: Array) -> None:
        _pool.run(_multiply, self._bounds, self._threads, *self._layout, x, rest, out)


@helper
def _piece_end(columns: Array, at: int, end: int) -> int:
    """Every entry is looked at, since a row need not be sorted."""
    tile, stop = columns[at] >> index(_BITS), min(at + index(_PIECE), end)
    while at < stop and columns[at] >> index(_BITS) == tile:
        at += index(1)
    return at


@kernel
def _count(start: int, stop: int, ptr: Array, columns: Array, bands: Array, counts: Array) -> None:
    for band in range(start, stop):
        own = counts[band]
        for row in range(index(bands[band]), index(bands[band + 1])):
            at, end = index(ptr[row]), index(ptr[row + index(1)])
            while at < end:
                after = _piece_end(columns, at, end)
                own[columns[at] >> index(_BITS), after - at - index(1)] += 1
                at = after


@kernel
def _scatter(
    start: int,
    stop: int,
    ptr: Array,
    columns: Array,
    bands: Array,
    weights: Array | None,
    cursors: Array,
    owners: Array,
    narrow_columns: Array,
    moved: Array | None,
) -> None:
    one = index(1)
    for band in range(start, stop):
        for row in range(index(bands[band]), index(bands[band + 1])):
            at, end = index(ptr[row]), index(ptr[row + one])
            while at < end:
                after = _piece_end(columns, at, end)
                cursor = cursors[band, columns[at] >> index(_BITS), after - at - one]
                piece, place = index(cursor[0]), index(cursor[1])
                owners[piece] = row - index(bands[band])
                while at < after:
                    narrow_columns[place] = columns[at] & index(_SIDE - 1)
                    if moved is not None:
                        moved[place] = weight_at(weights, at)
                    at, place = at + one, place + one
                cursor[0], cursor[1] = piece + one, place


@helper
def _add_bin(length: int, starts: Array, pieces: tuple, x: Array, sums: Array) -> None:
    (owners, columns, weights), at = pieces, index(starts[length - 1, 1])
    for piece in range(index(starts[length - 1, 0]), index(starts[length, 0])):
        total = weight_at(weights, at) * x[columns[at]]
        for step in range(1, length):
            total += weight_at(weights, at + index(step)) * x[columns[at + index(step)]]
        sums[owners[piece]] += total
        at += index(length)


@kernel
def _multiply(
    start: int,
    stop: int,
    bands: Array,
    starts: Array,
    owners: Array,
    columns: Array,
    weights: Array | None,
    x: Array,
    rest: tuple,
    out: Array,
) -> None:
    across, pieces = (len(starts) - 1) // (len(bands) - 1) // _PIECE, (owners, columns, weights)
    for band in range(start, stop):
        sums = out[bands[band] : bands[band + 1]]
        for row in range(index(len(sums))):
            sums[row] = 0
        for tile in range(across):
            part = x[tile * _SIDE : (tile + 1) * _SIDE]
            bins = starts[(band * across + tile) * _PIECE :]
            if 8 * (bins[_PIECE, 1] - bins[0, 1]) > len(part):
                for line in range(0, len(part), 8):
                    prefetch(part, line)
            _add_bin(8, bins, pieces, part, sums)  # each length is a constant, to be unrolled
            _add_bin(7, bins, pieces, part, sums)
            _add_bin(6, bins, pieces, part, sums)
            _add_bin(5, bins, pieces, part, sums)
            _add_bin(4, bins, pieces, part, sums)
            _add_bin(3, bins, pieces, part, sums)
            _add_bin(2, bins, pieces, part, sums)
            _add_bin(1, bins, pieces, part, sums)
        for row in range(index(bands[band]), index(bands[band + 1])):
            out[row] = finished(out[row], row, row, rest)
