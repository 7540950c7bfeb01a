"""A neighbourhood metric for given pairs.

The pairs are sorted by their first node. Its neighbours are marked once, and each second node then
looks its own neighbours up among the marks.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Nodes
from ....backends.cpu import _pool
from ....backends.cpu._jit import Indices, call_untyped, frozen, index, kernel
from ....backends.cpu._transpose import prefetch_row
from ..records import Overlap, Side
from ._scoring import (
    COUNT,
    RARITY,
    Scoring,
    SideArrays,
    arrays_of,
    reads_weights,
    score_of,
    scoring_of,
    unit_of,
    weighted_term,
)

_ROW_COST = 64  # Even a pair with no neighbours costs as much as this many list entries.
_FIRST_PLACE = frozen(np.zeros(1, np.int32))


class _Pairs(NamedTuple):
    us: Indices
    vs: Indices
    places: Indices  # Each score goes to this place in the result.


class _Marks(NamedTuple):
    """For each node, whether it is a neighbour of the first node, and where in that row it is."""

    marked: Bytes
    place: Indices


class CpuPairScorer:
    def __init__(self, overlap: Overlap, side: Side, threads: int) -> None:
        self._rows, self._threads = overlap.targets.rows, threads
        self._shared = arrays_of(side), arrays_of(overlap.targets), scoring_of(overlap)
        # Single pairs reuse their workspace, since making it would be most of their time.
        self._spare: list[_Marks] = []

    def __call__(self, us: Nodes, vs: Nodes) -> Floats:
        rows, threads, out = self._rows, self._threads, np.empty(len(us))
        if len(us) == 1:
            marks = self._spare_marks()
            pair = _Pairs(frozen(us), frozen(vs), _FIRST_PLACE)
            call_untyped(_score, None, 0, 1, pair, *self._shared, out, marks)
            self._spare.append(marks)
            return out
        keys = us.astype(np.int64) << 32 | np.arange(len(us))
        keys.sort()
        order = keys.astype(np.int32)
        pairs = _Pairs(frozen((keys >> 32).astype(np.int32)), frozen(vs[order]), frozen(order))
        bounds = _pool.even(len(us), _ROW_COST + rows.nnz / max(rows.n_rows, 1), threads, 16)
        _pool.run(_score, bounds, threads, pairs, *self._shared, out, scratch=self._new_marks)
        return out

    def _new_marks(self) -> _Marks:
        return _Marks(np.zeros(self._rows.n_cols, np.uint8), np.empty(self._rows.n_cols, np.uint32))

    def _spare_marks(self) -> _Marks:
        try:
            return self._spare.pop()
        except IndexError:
            return self._new_marks()


@kernel
def _score(
    start: int,
    stop: int,
    pairs: _Pairs,
    side: SideArrays,
    targets: SideArrays,
    scoring: Scoring,
    out: Floats,
    marks: _Marks,
) -> None:
    us, (ptr, neighbors), rows = pairs.us, side.rows, targets.rows
    marked, term = marks.marked, scoring.term
    for pair in range(start, stop):
        prefetch_row(pair, stop, pairs.vs, rows)
        u, v = us[pair], pairs.vs[pair]
        first, end = index(ptr[u]), index(ptr[u + 1])
        if pair == start or us[pair - 1] != u:
            for at in range(first, end):
                marked[neighbors[at]] = 1
                if reads_weights(term):
                    marks.place[neighbors[at]] = at - first
        amount, unit = 0, unit_of(side.units, u)
        for at in range(index(rows.ptr[v]), index(rows.ptr[v + 1])):
            z = rows.columns[at]
            if term == COUNT:
                amount += marked[z]
            elif marked[z] and term == RARITY:
                amount += side.rarities[z]
            elif marked[z]:
                own = side.weights[first + marks.place[z]]
                amount += weighted_term(term, own, targets.weights[at], unit)
        shared = amount / (unit * unit_of(targets.units, v))
        out[pairs.places[pair]] = score_of(
            scoring.normalizer, shared, side.sizes[u], targets.sizes[v]
        )
        if pair + 1 == stop or us[pair + 1] != u:
            for at in range(first, end):
                marked[neighbors[at]] = 0
