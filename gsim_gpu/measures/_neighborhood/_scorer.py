"""Answering a query through the inverted index of its targets."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._arrays import Floats, Int64s, Nodes, Scores, to_host
from ..._types import OPPOSITE, Direction
from ...algorithms.overlap.records import Overlap, OverlapIndex, Side
from ...algorithms.overlap.segments import SegmentedIndex
from ...backends._protocol import Selection
from ...graph._csr import Csr, distinct, from_keys, pack
from ...graph._graph import stored_rows
from ...graph._patch import AnyRows
from .._base import Measure
from .._near import MeanScorer
from .._query import Query, Scope, SetQuery
from .._scorer import Best, Scorer
from ._versions import EditedEngine

# This finds the best targets of some sources, as `OverlapIndex.top_k` does.
TopSearch: TypeAlias = Callable[[Nodes, Selection], Best]

UNIT = 16
_PATH_BYTES, _ENTRY_BYTES = 24, 64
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


class EditedScorer(Scorer):
    """Does the same on a graph that has changed since its index was built."""

    def __init__(self, measure: Measure, query: Query, engine: EditedEngine) -> None:
        super().__init__(measure, query)
        degree = stored_rows(measure.graph).nnz / measure.graph.n_nodes
        self.source_bytes, self.unit, self._engine = _ENTRY_BYTES * (8 + degree), UNIT, engine
        if query.selection is None:
            self.source_bytes += 8 * query.size

    def _index(self) -> SegmentedIndex:
        query = self.query
        if query.everyone or query.scope:
            return self._engine.index_of(query.scope or Scope())
        return self._listed_index

    @cached_property
    def _listed_index(self) -> SegmentedIndex:
        return self._engine.new_index(self.query.targets)

    def scores(self, sources: Nodes) -> Floats:
        out = self.measure.xp.empty((len(sources), self.query.size))
        self.fill(sources, out)
        return out

    def fill(self, sources: Nodes, out: Scores) -> None:
        query, engine, side = self.query, self._engine, self._engine.sources(sources)
        if not query.scope or query.scope.eligible is None:
            self._index().matrix(side, query.targets, out)
            return
        # Other nodes were eligible in the base, so its index of them has other columns.
        xp, scope = self.measure.xp, Scope(query.scope.side)
        nodes = engine.context.backend.array(scope.positions(engine.context))
        engine.index_of(scope).matrix(side, nodes, scores := xp.empty((len(out), len(nodes))))
        out[...] = scores[:, xp.searchsorted(nodes, query.targets)]

    def best(self, sources: Nodes) -> Best:
        return self._engine.top_k(self._index(), sources, self.selection)


class SharingScorer(MeanScorer):
    """Ranks the targets that share a neighbour with any seed of a set."""

    def __init__(self, measure: Measure, query: SetQuery, direction: Direction) -> None:
        super().__init__(measure, query)
        self._ways = [measure.context.rows(way) for way in (direction, OPPOSITE[direction])]
        self.source_bytes += _PATH_BYTES * self._ways[0].nnz + measure.graph.n_nodes

    def scores(self, sources: Nodes) -> Scores:
        xp, sets, query = self.measure.xp, self.query.sets.take(sources), self.query
        means = self._sums(sets, lambda seeds: self._counted(self._each.scores(seeds)), query.size)
        there, back = self._ways
        owners, neighbors = _step(sets, there)
        reached = from_keys(distinct(pack(owners, neighbors)), None, sets.n_rows, sets.n_cols)
        shares = xp.zeros((sets.n_rows, sets.n_cols), bool)
        shares[_step(reached, back)] = True
        return xp.where(shares if query.everyone else shares[:, query.targets], means, np.nan)


def _step(sets: Csr, rows: AnyRows) -> tuple[Nodes, Nodes]:
    """Follow each edge from each set's nodes. Give the set, and where the edge ends."""
    edges = rows.take(sets.indices)
    return edges.by_row(sets.row_ids()), edges.indices
