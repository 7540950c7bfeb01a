"""Answering a query through the inverted index of its targets."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._arrays import Floats, Int64s, Nodes, Scores, to_host
from ...algorithms.overlap.records import Overlap, OverlapIndex, Side
from ...backends._protocol import Selection
from .._base import Measure
from .._query import Query
from .._scorer import Best, Scorer

# This finds the best targets of some sources, as `OverlapIndex.top_k` does.
TopSearch: TypeAlias = Callable[[Nodes, Selection], Best]

UNIT = 16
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
