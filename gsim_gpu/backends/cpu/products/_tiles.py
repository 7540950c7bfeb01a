"""A sparse matrix cut into tiles, for many products with single vectors.

Within a tile, both vectors stay in a core's own cache, and rows and columns fit 16 bits. Each row's
part of a tile is cut into *pieces* of up to eight entries, which are kept in a bin for each length.
A bin's loop is then unrolled, and no branch depends on the length of a row.

A vector too long for the cache that the cores share is taken in *passes*, a few columns of tiles at
a time. That pays even when the tiles are nearly empty, unless the entries are local anyway.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Int64s, Scores
from ...._crossovers import TiledProduct
from ....graph._csr import Csr, equal_shares, offsets_of
from .. import _pool
from .._jit import Indices, frozen, helper, index, kernel, or_none, structure
from ..simd import prefetch
from ._terms import Finish, finished, weight_at

_BITS = 15
_SIDE = 1 << _BITS
_PIECE = 8
_LENGTHS = np.arange(1, _PIECE + 1)
_PASS = 32  # This many tiles' parts of the vector make 8 MB.
_SAMPLE = 1024


class Bins(NamedTuple):
    """A place for each bin, among the pieces and among the entries."""

    piece: Int64s
    entry: Int64s


class Pieces(NamedTuple):
    owners: NDArray[np.uint16]  # Each piece belongs to this row of its band.
    columns: NDArray[np.uint16]  # Each entry is in this column of its tile.


class TileLayout(NamedTuple):
    """The first row of each band of tiles, where each bin starts, and the pieces."""

    bands: Int64s
    first_piece: Int64s
    first_entry: Int64s
    owners: NDArray[np.uint16]
    columns: NDArray[np.uint16]


def worth_tiling(rows: Csr) -> bool:
    if not rows.nnz or rows.nnz < TiledProduct.least_entries:
        return False
    fill = rows.nnz / (-(-rows.n_rows // _SIDE) * -(-rows.n_cols // _SIDE))
    if fill >= TiledProduct.least_fill:
        return True
    if rows.n_cols <= _PASS * _SIDE or fill < TiledProduct.least_fill_beyond_cache:
        return False
    sample = np.linspace(0, rows.nnz - 1, _SAMPLE).astype(np.int64)
    diagonal = np.searchsorted(rows.indptr, sample) * (rows.n_cols / rows.n_rows)
    return bool(np.median(np.abs(rows.indices[sample] - diagonal)) > _SIDE)


class Tiles:
    def __init__(self, rows: Csr, weights: Scores | None, threads: int) -> None:
        count = threads * -(-rows.n_rows // (_SIDE * threads)) * 2
        spans = pairwise(equal_shares(rows.indptr, count))
        bands = np.array(
            [*(x for low, high in spans for x in range(low, high, _SIDE)), rows.n_rows]
        )
        self._bounds, self._threads = _pool.balanced(rows.indptr[bands], threads, 4), threads
        self._across = -(-rows.n_cols // _SIDE)
        counts = np.zeros((len(bands) - 1, self._across, _PIECE), np.int64)
        _pool.run(_count, self._bounds, threads, *structure(rows), bands, counts)
        starts = Bins(offsets_of(counts.ravel()), offsets_of((counts * _LENGTHS).ravel()))
        cursors = Bins(*(x[:-1].reshape(counts.shape).copy() for x in starts))
        pieces = Pieces(np.empty(starts.piece[-1], np.uint16), np.empty(rows.nnz, np.uint16))
        moved = None if weights is None else np.empty_like(weights)
        _pool.run(
            _scatter,
            self._bounds,
            threads,
            *structure(rows),
            bands,
            weights,
            cursors,
            pieces,
            moved,
        )
        self._layout = TileLayout(bands, *starts, *map(frozen, pieces))
        self._weights = or_none(moved)

    def multiply(self, x: Scores, finish: Finish, out: Scores) -> None:
        for first in range(0, self._across, _PASS):
            tiles = first, min(first + _PASS, self._across)
            arguments = tiles, self._layout, self._weights, x, finish, out
            _pool.run(_multiply, self._bounds, self._threads, *arguments)


@helper
def _piece_end(columns: Indices, at: int, end: int) -> int:
    """Find where a piece ends. Every entry is looked at, since a row need not be sorted."""
    tile, stop = columns[at] >> index(_BITS), min(at + index(_PIECE), end)
    while at < stop and columns[at] >> index(_BITS) == tile:
        at += index(1)
    return at


@kernel
def _count(
    start: int, stop: int, ptr: Int64s, columns: Indices, bands: Int64s, counts: Int64s
) -> None:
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
    ptr: Int64s,
    columns: Indices,
    bands: Int64s,
    weights: Scores | None,
    cursors: Bins,
    pieces: Pieces,
    moved: Scores | None,
) -> None:
    one = index(1)
    for band in range(start, stop):
        for row in range(index(bands[band]), index(bands[band + 1])):
            at, end = index(ptr[row]), index(ptr[row + one])
            while at < end:
                after = _piece_end(columns, at, end)
                own_bin = band, columns[at] >> index(_BITS), after - at - one
                piece, place = index(cursors.piece[own_bin]), index(cursors.entry[own_bin])
                pieces.owners[piece] = row - index(bands[band])
                while at < after:
                    pieces.columns[place] = columns[at] & index(_SIDE - 1)
                    if moved is not None:
                        moved[place] = weight_at(weights, at)
                    at, place = at + one, place + one
                cursors.piece[own_bin], cursors.entry[own_bin] = piece + one, place


@helper
def _add_bin(
    length: int, first: int, layout: TileLayout, weights: Scores | None, x: Scores, sums: Scores
) -> None:
    """Add the pieces of one length, in the tile whose bins begin at ``first``."""
    own, owners, columns = first + length - 1, layout.owners, layout.columns
    at = index(layout.first_entry[own])
    for piece in range(index(layout.first_piece[own]), index(layout.first_piece[own + 1])):
        total = weight_at(weights, at) * x[columns[at]]
        for step in range(1, length):
            total += weight_at(weights, at + index(step)) * x[columns[at + index(step)]]
        sums[owners[piece]] += total
        at += index(length)


@kernel
def _multiply(
    start: int,
    stop: int,
    tiles: tuple[int, int],
    layout: TileLayout,
    weights: Scores | None,
    x: Scores,
    finish: Finish,
    out: Scores,
) -> None:
    bands, first_entry = layout.bands, layout.first_entry
    across = (len(first_entry) - 1) // (len(bands) - 1) // _PIECE
    for band in range(start, stop):
        sums = out[bands[band] : bands[band + 1]]
        if tiles[0] == 0:
            for row in range(index(len(sums))):
                sums[row] = 0
        elif (
            first_entry[(band * across + tiles[1]) * _PIECE]
            > first_entry[(band * across + tiles[0]) * _PIECE]
        ):
            for line in range(0, len(sums), 8):
                prefetch(sums, line)
        for tile in range(tiles[0], tiles[1]):
            part = x[tile * _SIDE : (tile + 1) * _SIDE]
            bins = (band * across + tile) * _PIECE
            if 8 * (first_entry[bins + _PIECE] - first_entry[bins]) > len(part):
                for line in range(0, len(part), 8):
                    prefetch(part, line)
            # Each length is a constant, so that its loop is unrolled.
            _add_bin(8, bins, layout, weights, part, sums)
            _add_bin(7, bins, layout, weights, part, sums)
            _add_bin(6, bins, layout, weights, part, sums)
            _add_bin(5, bins, layout, weights, part, sums)
            _add_bin(4, bins, layout, weights, part, sums)
            _add_bin(3, bins, layout, weights, part, sums)
            _add_bin(2, bins, layout, weights, part, sums)
            _add_bin(1, bins, layout, weights, part, sums)
        if tiles[1] == across:
            for row in range(index(bands[band]), index(bands[band + 1])):
                out[row] = finished(out[row], row, row, finish)
