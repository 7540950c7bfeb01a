"""Neighbourhood metrics on the CPU: top k, score matrices and single pairs."""

from functools import cached_property

import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr
from .._protocol import Overlap, Selection
from . import _pool
from ._jit import frozen, index, kernel, structure
from ._lists import inverted, prefetch_row
from ._matrix import fill_matrix
from ._overlap_math import BONUS, COUNT, metric_of, score_of, weighted_term
from ._ranker import Ranker

_ROW_COST = 64  # of a pair with no neighbours, in list entries


class CpuOverlapIndex:
    def __init__(self, overlap: Overlap, targets: Array, threads: int) -> None:
        self._overlap, self._targets, self._threads = overlap, targets, threads

    @cached_property
    def _ranker(self) -> Ranker:
        return Ranker(self._overlap, self._targets, self._threads)

    @cached_property
    def _as_given(self) -> Csr:
        return inverted(self._overlap.rows, self._targets, self._threads)

    def top_k(self, sources: Array, selection: Selection) -> tuple[Array, Array]:
        return self._ranker.top_k(sources, selection)

    def matrix(self, sources: Array, out: Array) -> None:
        fill_matrix(self._overlap, sources, self._targets, self._as_given, out, self._threads)


def pair_scores(overlap: Overlap, us: Array, vs: Array, threads: int) -> Array:
    rows, out = overlap.rows, np.empty(len(us))
    # Pairs are visited source by source, so that each source's neighbours are marked once.
    keys = us.astype(np.int64) << 32 | np.arange(len(us))
    keys.sort()
    order = keys.astype(np.int32)
    bounds = _pool.even(len(us), _ROW_COST + rows.nnz / max(rows.n_rows, 1), threads, 16)
    _pool.run(
        _pairs,
        bounds,
        threads,
        *(frozen((keys >> 32).astype(np.int32)), frozen(vs[order]), frozen(order)),
        *(structure(rows), metric_of(overlap), out),
        scratch=lambda: (np.zeros(rows.n_cols, np.uint8), np.empty(rows.n_cols, np.uint32)),
    )
    return out


@kernel
def _pairs(
    start: int,
    stop: int,
    us: Array,
    vs: Array,
    order: Array,
    rows: tuple,
    metric: tuple,
    out: Array,
    marked: Array,
    place: Array,
) -> None:
    ptr, neighbors = rows
    formula, term, weights, sizes, units, bonus = metric
    for pair in range(start, stop):
        prefetch_row(pair, stop, vs, rows)
        u, v = us[pair], vs[pair]
        first, end = index(ptr[u]), index(ptr[u + 1])
        if pair == start or us[pair - 1] != u:
            for at in range(first, end):
                marked[neighbors[at]] = 1
                if term > BONUS:
                    place[neighbors[at]] = at - first
        amount, unit = 0, units[u] if len(units) else 1.0
        for at in range(index(ptr[v]), index(ptr[v + 1])):
            z = neighbors[at]
            if term == COUNT:
                amount += marked[z]
            elif marked[z] and term == BONUS:
                amount += bonus[z]
            elif marked[z]:
                amount += weighted_term(term, weights[first + place[z]], weights[at], unit)
        out[order[pair]] = score_of(formula, amount / unit, sizes[u], sizes[v])
        if pair + 1 == stop or us[pair + 1] != u:
            for at in range(first, end):
                marked[neighbors[at]] = 0
