"""A sparse matrix cut into tiles, for many products with single vectors.

Within a tile, both vectors stay in a core's own cache, and an entry is one word that holds its
row and column, so no branch depends on the length of a row. Four quarters of a tile run side by
side to hide the latency of adding. Each row is still summed left to right.
"""

import numpy as np

from ...graph._csr import Array, Csr, offsets_of
from . import _pool
from ._jit import frozen, helper, index, kernel, structure
from ._product_terms import finished, weight_at
from ._simd import prefetch

_BITS = 15
_SIDE = 1 << _BITS
_MIN_ENTRIES = 100_000
_MIN_FILL = 6000  # entries for each tile, under which loading its part of the vector is wasted


def worth_tiling(rows: Csr) -> bool:
    count = -(-rows.n_rows // _SIDE) * -(-rows.n_cols // _SIDE)
    return rows.nnz >= max(_MIN_ENTRIES, _MIN_FILL * count)


class Tiles:
    def __init__(self, rows: Csr, weights: Array | None, threads: int) -> None:
        count = threads * -(-rows.n_rows // (_SIDE * threads)) * 2
        inner = np.searchsorted(rows.indptr, np.arange(count) * rows.nnz // count).tolist()
        coarse = sorted({*inner, rows.n_rows})
        spans = zip(coarse, coarse[1:], strict=False)
        bands = np.array(
            [*(x for low, high in spans for x in range(low, high, _SIDE)), rows.n_rows]
        )
        self._bounds, self._threads = _pool.balanced(rows.indptr[bands], threads, 4), threads
        counts = np.zeros((len(bands) - 1, -(-rows.n_cols // _SIDE)), np.int64)
        _pool.run(_count, self._bounds, threads, *structure(rows), bands, counts)
        starts, entries = offsets_of(counts.ravel()), np.empty(rows.nnz, np.uint32)
        moved = None if weights is None else np.empty_like(weights)
        arrays = weights, starts[:-1].reshape(counts.shape).copy(), entries, moved
        _pool.run(_scatter, self._bounds, threads, *structure(rows), bands, *arrays)
        self._layout = bands, starts, frozen(entries), frozen(moved)

    def multiply(self, x: Array, rest: tuple, out: Array) -> None:
        _pool.run(_multiply, self._bounds, self._threads, *self._layout, x, rest, out)


@kernel
def _count(start: int, stop: int, ptr: Array, columns: Array, bands: Array, counts: Array) -> None:
    for band in range(start, stop):
        own = counts[band]
        for at in range(index(ptr[bands[band]]), index(ptr[bands[band + 1]])):
            own[columns[at] >> index(_BITS)] += 1


@kernel
def _scatter(
    start: int,
    stop: int,
    ptr: Array,
    columns: Array,
    bands: Array,
    weights: Array | None,
    cursors: Array,
    entries: Array,
    moved: Array | None,
) -> None:
    for band in range(start, stop):
        own = cursors[band]
        for row in range(bands[band], bands[band + 1]):
            high_half = index(row - bands[band]) << index(16)
            at, end = index(ptr[row]), index(ptr[row + 1])
            while at < end:
                tile = columns[at] >> index(_BITS)
                place = index(own[tile])
                while at < end and columns[at] >> index(_BITS) == tile:
                    entries[place] = high_half | (columns[at] & index(_SIDE - 1))
                    if moved is not None:
                        moved[place] = weight_at(weights, at)
                    at, place = at + index(1), place + index(1)
                own[tile] = place


@helper
def _row_end(entries: Array, at: int, end: int) -> int:
    low, high = at, end
    while low < high:
        middle = (low + high) >> 1
        if entries[middle] >> 16 == entries[at] >> 16:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _add(at: int, entries: Array, weights: Array | None, x: Array, out: Array) -> None:
    entry = entries[at]
    out[entry >> index(16)] += weight_at(weights, at) * x[entry & index(0xFFFF)]


@kernel
def _multiply(
    start: int,
    stop: int,
    bands: Array,
    starts: Array,
    entries: Array,
    weights: Array | None,
    x: Array,
    rest: tuple,
    out: Array,
) -> None:
    across = (len(starts) - 1) // (len(bands) - 1)
    for band in range(start, stop):
        sums = out[bands[band] : bands[band + 1]]
        for row in range(index(len(sums))):
            sums[row] = 0
        for tile in range(across):
            first, end = starts[band * across + tile], starts[band * across + tile + 1]
            part, quarter = x[tile * _SIDE : (tile + 1) * _SIDE], (end - first) // 4
            for line in range(0, len(part) if quarter * 32 > len(part) else 0, 8):
                prefetch(part, line)
            b = _row_end(entries, first + quarter, end)
            c, d = (
                _row_end(entries, first + 2 * quarter, end),
                _row_end(entries, end - quarter, end),
            )
            cuts, shared = (first, b, c, d, end), min(b - first, c - b, d - c, end - d)
            for step in range(shared):
                _add(index(first + step), entries, weights, part, sums)
                _add(index(b + step), entries, weights, part, sums)
                _add(index(c + step), entries, weights, part, sums)
                _add(index(d + step), entries, weights, part, sums)
            for stream in range(4):
                for at in range(index(cuts[stream] + shared), index(cuts[stream + 1])):
                    _add(at, entries, weights, part, sums)
        for row in range(index(bands[band]), index(bands[band + 1])):
            out[row] = finished(out[row], row, row, rest)
