"""Answering a query through the inverted index of its targets."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._arrays import Floats, Int64s, Nodes, Scores, to_host
from ..._types import OPPOSITE, Direction
from ...algorithms.overlap.records import Overlap, OverlapIndex, Side
from ...backends._protocol import Selection
from ...graph._csr import Csr, distinct, from_keys, pack
from .._base import Measure
from .._near import MeanScorer
from .._query import Query, SetQuery
from .._scorer import Best, Scorer

# This finds the best targets of some sources, as `OverlapIndex.top_k` does.
TopSearch: TypeAlias = Callable[[Nodes, Selection], Best]

UNIT = 16
_PATH_BYTES = 24
_SOURCE_COST = 64  # Even a source with no neighbours costs as much as this many two-hop paths.


class OverlapScorer(Scorer):
    """Walks from each source to the targets that share a neighbour, and scores only those."""

    def __init__(
        self,
        measure: Measure,
        query: Query,
        overlap: Overlap,
        side: Side,
        index: Callable[[], OverlapIndex],
    ) -> None:
        super().__init__(measure, query)
        self.source_bytes, self.unit = 256, UNIT
        self.prefers_one_batch = query.selection is not None
        self._overlap, self._side, self._make_index = overlap, side, index

    @cached_property
    def _index(self) -> OverlapIndex:
        # It is built within the first batch, where running out of memory is handled.
        return self._make_index()

    def scores(self, sources: Nodes) -> Floats:
        out = self.measure.xp.empty((len(sources), self.query.size))
        self.fill(sources, out)
        return out

    def fill(self, sources: Nodes, out: Scores) -> None:
        self._index.matrix(self._side, sources, out)

    def best(self, sources: Nodes) -> Best:
        return self._index.top_k(self._side, sources, self._overlap.forgiving(self.selection))

    def work(self) -> Int64s:
        rows = self._side.rows.moved(to_host)
        paths = rows.sum_over_rows(np.bincount(rows.indices, minlength=rows.n_cols))
        return paths[to_host(self.query.sources)] + _SOURCE_COST


class SharingScorer(MeanScorer):
    """Ranks the targets that share a neighbour with any seed of a set."""

    def __init__(self, measure: Measure, query: SetQuery, direction: Direction) -> None:
        super().__init__(measure, query)
        self._ways = [measure.context.adjacency(way) for way in (direction, OPPOSITE[direction])]
        self.source_bytes += _PATH_BYTES * self._ways[0].nnz + measure.graph.n_nodes

    def scores(self, sources: Nodes) -> Scores:
        xp, sets, query = self.measure.xp, self.query.sets.take(sources), self.query
        means = self._sums(sets, lambda seeds: self._counted(self._each.scores(seeds)), query.size)
        there, back = (rows.with_weights(None) for rows in self._ways)
        owners, neighbors = _step(sets, there)
        reached = from_keys(distinct(pack(owners, neighbors)), None, sets.n_rows, sets.n_cols)
        shares = xp.zeros((sets.n_rows, sets.n_cols), bool)
        shares[_step(reached, back)] = True
        return xp.where(shares if query.everyone else shares[:, query.targets], means, np.nan)


def _step(sets: Csr, rows: Csr) -> tuple[Nodes, Nodes]:
    """Follow each edge from each set's nodes. Give the set, and where the edge ends."""
    edges = rows.take(sets.indices)
    return edges.by_row(sets.row_ids()), edges.indices
