"""A metric on each version of a graph: with an index of its own, or with an earlier one."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._arrays import Floats, Int64s, Mask, Nodes, Numbers, Scores, to_host
from ..._crossovers import OneIndex
from ..._types import OPPOSITE, Direction
from ...algorithms._metrics import ChosenMetric
from ...algorithms._weights import WholeGraph
from ...algorithms.overlap import merger_for
from ...algorithms.overlap.direct import paired_scores
from ...algorithms.overlap.encoding import rarity_amounts, rarity_unit
from ...algorithms.overlap.records import Overlap, OverlapIndex, Side, Term
from ...algorithms.overlap.segments import Segment, SegmentedIndex
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._csr import Csr, distinct
from ...graph._graph import Derived
from ...graph._patch import largest_degree, located
from ...graph._sides import is_on_side, joins_sides, second_side, side_nodes
from .._context import Context
from .._query import Scope
from .._scorer import Best
from ._engine import OverlapEngine


class GraphEngine(OverlapEngine):
    """The metric on one whole graph. Later versions may go on using it as their base."""

    def __init__(
        self, context: Context, metric: ChosenMetric, direction: Direction, min_degree: int
    ) -> None:
        rows = context.adjacency(direction)
        sides = second_side(context.graph.label_index) if metric.weighting else None
        sides = sides if sides is not None and joins_sides(rows, sides) else None
        super().__init__(context, metric, rows, sides)
        self.direction, self.min_degree = direction, min_degree
        self.eligible = to_host(rows.degrees()) >= min_degree if min_degree else None

    def index_of(
        self, scope: Scope, overlap: Overlap, asker: Context | None = None
    ) -> OverlapIndex:
        """Get the kept index of a scope's nodes. A later version may be the one that asks."""
        return self._named_index((scope.side, scope.eligible is not None), overlap, asker)

    def _named_index(
        self, name: tuple[str | None, bool], overlap: Overlap, asker: Context | None = None
    ) -> OverlapIndex:
        def targets() -> Nodes:
            (side, is_picky), n = name, self.side.rows.n_rows
            if side is None and not is_picky:
                return self.context.xp.arange(n, dtype=np.int32)
            labels = (asker or self.context).graph.label_index
            nodes = np.arange(n, dtype=np.int32) if side is None else side_nodes(labels, side)
            nodes = nodes[nodes < n]
            return nodes[self.eligible[nodes]] if is_picky and self.eligible is not None else nodes

        return self.kept_index(overlap, name, targets)

    def prepare_like(self, other: "GraphEngine") -> None:
        """Build whatever indexes another version has, so that no query waits for them."""
        for (term, name), index in list(other.indexes.items()):
            if term == other.overlap.term:
                with suppress(InputError):  # The last node of a side may have been removed.
                    self._named_index(name, self.overlap).prepare_like(index)

    @property
    def facts(self) -> WholeGraph:
        return self.encoder.whole

    @cached_property
    def n_paths(self) -> float:
        counts = self.source_lists.degrees().astype(np.float64)
        return float((counts * counts).sum())

    @cached_property
    def source_lists(self) -> Csr:
        """For each column, the sources that have it."""
        rows, context = self.side.rows, self.context
        if rows.weights is None:
            return context.adjacency(OPPOSITE[self.direction]).with_weights(None)
        return context.backend.transposed(rows)


class _EditedFacts(WholeGraph):
    """What is known of an edited graph's columns, for just the given ones and in their order."""

    def __init__(
        self, context: Context, direction: Direction, columns: Nodes | None = None
    ) -> None:
        self._context, self._direction, self._columns = context, direction, columns

    @cached_property
    def column_counts(self) -> Numbers:
        assert self._columns is not None
        return self._context.rows(OPPOSITE[self._direction]).degrees(self._columns)

    @cached_property
    def column_sums(self) -> Floats:
        assert self._columns is not None
        return to_host(self._context.row_strengths(OPPOSITE[self._direction])[self._columns])

    @cached_property
    def largest_degree(self) -> int:
        return largest_degree(self._context.rows(self._direction))

    @cached_property
    def largest_count(self) -> int:
        return largest_degree(self._context.rows(OPPOSITE[self._direction]))


class EditedEngine:
    """The metric on a graph that differs from a base in the rows of a segment."""

    def __init__(
        self, context: Context, base: GraphEngine, segment: Segment, eligible: Mask | None
    ) -> None:
        self.context, self.base, self.segment, self.eligible = context, base, segment, eligible
        self.facts = _EditedFacts(context, base.direction)
        self.overlap = base.encoder.with_errors(base.overlap, self.facts)
        self.whole: GraphEngine | None = None
        self._indexes = Derived()

    def made_whole(self) -> GraphEngine:
        """Index the whole graph, for a query that is large enough to gain from that."""
        base = self.base
        self.whole = self.whole or GraphEngine(
            self.context, base.metric, base.direction, base.min_degree
        )
        return self.whole

    def for_query(self, n_sources: int) -> "GraphEngine | EditedEngine":
        is_large = n_sources / self.context.graph.n_nodes >= OneIndex.least_source_share
        return self.made_whole() if is_large else self

    def sources(self, nodes: Nodes) -> Side:
        return self.with_rarities(self.segment.side_of(nodes, self.base.side, self.segment.sources))

    def targets(self, nodes: Nodes) -> Side:
        return self.segment.side_of(nodes, self.base.overlap.targets, self.segment.targets)

    def with_rarities(self, side: Side, newcomers: int = 0, read: Csr | None = None) -> Side:
        """Give sources the amounts of their own columns, or of those that will be ``read``."""
        if self.overlap.term != Term.RARITY:
            return side
        rows = side.rows
        units = rows.xp.full(rows.n_rows, rarity_unit(self.facts))
        return Side(rows, side.sizes, units, self._rarities(read or rows, newcomers))

    def _rarities(self, rows: Csr, newcomers: int) -> Int64s:
        """Find the amounts of some rows' columns. The others' are never read, and are not set."""
        context, rarities = self.context, rows.xp.empty(rows.n_cols, np.int64)
        counts = context.rows(OPPOSITE[self.base.direction]).degrees(rows.indices)
        amounts = rarity_amounts(self.base.metric.spec, self.facts, to_host(counts) + newcomers)
        rarities[rows.indices] = context.backend.array(amounts)
        return rarities

    def index_of(self, scope: Scope) -> SegmentedIndex:
        """Get the kept index of a scope's nodes."""

        def build() -> SegmentedIndex:
            base, nodes = self.base, self.segment.nodes
            if scope.side is not None or scope.eligible is not None:
                nodes = to_host(nodes)
                allowed = (
                    np.ones(len(nodes), bool) if scope.eligible is None else scope.eligible[nodes]
                )
                if scope.side is not None:
                    allowed &= is_on_side(self.context.graph.label_index, nodes, scope.side)
                nodes = self.context.backend.array(np.where(allowed, nodes, np.int32(-1)))
            return self._beside(base.index_of(scope, base.overlap, self.context), nodes)

        return self._indexes.once((scope.side, scope.eligible is None), build)

    def new_index(self, targets: Nodes) -> SegmentedIndex:
        base, nodes = self.base, self.segment.nodes
        index = base.new_index(base.overlap, targets[targets < base.side.rows.n_rows])
        is_target = located(distinct(targets.copy()), nodes)[1]
        return self._beside(index, self.context.xp.where(is_target, nodes, np.int32(-1)))

    def _beside(self, index: OverlapIndex, nodes: Nodes) -> SegmentedIndex:
        merge = merger_for(self.context.backend, self.base.overlap, self.segment, nodes)
        return SegmentedIndex(self.base.overlap, index, self.segment, merge)

    def top_k(self, index: SegmentedIndex, sources: Nodes, selection: Selection) -> Best:
        own, excluded = sources if selection.skips_self else None, selection.excluded
        by_row = Selection(
            selection.k, selection.min_score, excluded and excluded.take(sources), skips_self=False
        )
        return index.top_k(self.sources(sources), own, self.overlap.forgiving(by_row))

    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        return paired_scores(replace(self.overlap, targets=self.targets(vs)), self.sources(us))


def base_engine(engine: GraphEngine | EditedEngine) -> GraphEngine:
    return engine.base if isinstance(engine, EditedEngine) else engine


def next_engine(
    old: GraphEngine | EditedEngine, context: Context, keys: Int64s
) -> GraphEngine | EditedEngine:
    """Follow an edit of the entries with these keys, which are on the host."""
    known = base_engine(old)
    segment, base = None, known
    if isinstance(old, EditedEngine):
        segment, base = (None, old.whole) if old.whole else (old.segment, known)
    n_old, eligible = old.context.graph.n_nodes, old.eligible
    rows, columns = edited_ends(keys, base.direction if context.graph.directed else "out")
    edited = distinct(
        np.concatenate([rows, np.arange(n_old, context.graph.n_nodes, dtype=np.int32)])
    )
    if not len(edited):
        return old
    nodes = _outdated(context, base, edited, columns)
    taken = context.rows(base.direction).take(nodes)
    facts = _EditedFacts(context, base.direction, taken.indices)
    if base.side.rows.nnz and not base.bm25:
        sides = base.encoder.sides_of(taken, facts)
        segment = segment.extended(nodes, *sides) if segment else Segment.of(nodes, *sides)
    if segment is None or segment.patch.is_due(base.side.rows, segment.targets.rows):
        whole = GraphEngine(context, base.metric, base.direction, base.min_degree)
        whole.prepare_like(known)
        return whole
    if base is not known:
        base.prepare_like(known)
    if eligible is not None:
        eligible = np.append(eligible, np.zeros(context.graph.n_nodes - n_old, bool))
        eligible[to_host(nodes)] = to_host(taken.degrees()) >= base.min_degree
    return EditedEngine(context, base, segment, eligible)


def edited_ends(keys: Int64s, direction: Direction) -> tuple[Nodes, Nodes]:
    """Say which rows and columns of a direction's matrix some entries of the graph are in."""
    us, vs = (keys >> 32).astype(np.int32), keys.astype(np.int32)
    if direction == "both":
        return (ends := np.concatenate([us, vs])), ends
    return (us, vs) if direction == "out" else (vs, us)


def rows_with(context: Context, direction: Direction, columns: Nodes) -> Nodes:
    """List the rows that have some columns, once for each of those that they have."""
    return context.rows(OPPOSITE[direction]).take(columns).indices


def _outdated(context: Context, base: GraphEngine, edited: Nodes, columns: Nodes) -> Nodes:
    """List the rows to encode anew. Some metrics weigh an entry by the sum of its column."""
    backend = context.backend
    if base.metric.spec.weighs_targets_alone:
        return backend.array(edited)
    sharing = rows_with(context, base.direction, backend.array(columns))
    return distinct(backend.xp.concatenate([backend.array(edited), sharing]))
