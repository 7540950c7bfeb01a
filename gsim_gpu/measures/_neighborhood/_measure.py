"""The Neighborhood measure, which hands each query to an inverted index of the targets."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._arrays import FloatType, Mask, Nodes, Scores
from ..._checks import one_of, real, whole
from ..._devices import guarded
from ..._types import DIRECTIONS, BackendName, Direction, LabelsLike, Metric, Progress, Weighting
from ...algorithms._metrics import chosen_metric
from ...algorithms.overlap import pair_scorer_for
from ...algorithms.overlap.records import OverlapIndex, PairScorer
from ...backends._protocol import Selection
from ...errors import InputError
from ...graph._convert import GraphLike, as_graph
from ...graph._entries import Entries
from ...graph._graph import refuse_negative, stored_rows
from ...graph._patch import base_of
from ...graph._sides import common_side, side_names
from .._across_sides import is_hopeless, keeps_to_sides
from .._answers import (
    answers_among,
    scores_at_once,
    selection_of,
    stream_top_k,
    whole_top_k,
)
from .._base import Fitted, Measure
from .._catalog import BUILT_IN
from .._query import Query, Scope, SetQuery, checked_query, eligible_nodes
from .._refreshing import Standing
from .._registry import register_measure
from .._results import TopK, TopPairs
from .._scorer import Scorer
from .._updating import Refit
from .._validation import checked_pairs
from .._workloads import QueryWork, overlap_queries
from ._engine import mention_unused_weights
from ._groups import joined_groups
from ._newcomer import best_for_newcomer, row_of
from ._revisiting import Snapshot, doubtful_sources, snapshot_of
from ._scorer import UNIT, EditedScorer, OverlapScorer, SharingScorer, TopSearch
from ._top_pairs import best_pairs
from ._versions import EditedEngine, GraphEngine, base_engine, next_engine

_PAIR_BYTES = 40
_FEW_SOURCES = 0.01


@register_measure
class Neighborhood(Measure):
    """How much two nodes' sets of neighbours overlap. Exact, and the same on every backend.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    metric : str
        These count neighbours: common, total, jaccard, overlap, sorensen, tversky, adamic_adar and
        resource_allocation. These read weights: cosine, asymmetric_cosine, dot, weighted_jaccard
        and rp3beta. A score whose denominator is 0 is NaN.
    direction : {"out", "in", "both"}
        Which edges make a neighbour; "both" reads the graph as undirected.
    min_degree : int
        Nodes with fewer neighbours are neither sources nor answers, though they still count as
        neighbours. `matrix` and `pairs` score them as usual.
    alpha, beta : float, optional
        The parameters of tversky (1 and 1 by default), of rp3beta (1 and 0.3), and of
        asymmetric_cosine, which has only ``alpha`` (0.5).
    shrink : float, optional
        Added to the denominator, which lowers the scores that rest on few neighbours. It applies
        to jaccard, overlap, sorensen, tversky, weighted_jaccard and both cosines.
    weighting : {"bm25"}, optional
        Reweigh the edges first, so that rare neighbours count more and heavy edges less. It applies
        to the metrics that read weights.
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    Examples
    --------
    >>> g = gs.Graph.from_edges([0, 1, 3], [2, 2, 0])
    >>> gs.Neighborhood(g, "jaccard").top_k(0)[0]
    [(1, 1.0)]
    """

    name = "neighborhood"
    option_help = BUILT_IN[name].option_help
    alpha: float | None = None
    beta: float | None = None
    shrink: float | None = None
    weighting: Weighting | None = None

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        metric: Metric = "jaccard",
        direction: Direction = "out",
        *,
        min_degree: int = 0,
        alpha: float | None = None,
        beta: float | None = None,
        shrink: float | None = None,
        weighting: Weighting | None = None,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.metric = metric
        self._chosen_metric = chosen_metric(metric, alpha, beta, shrink, weighting)
        for name, value in self._chosen_metric.parameters.items():
            setattr(self, name, value)
        self.direction = one_of("direction", direction, DIRECTIONS)
        self.min_degree = whole("min_degree", min_degree, 0)
        graph = as_graph(graph)
        if refuser := self._chosen_metric.refuser:
            refuse_negative(graph, refuser)
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)
        if fitted is None and self.graph.rows.weights is not None and self._has_own_scores():
            mention_unused_weights(self._chosen_metric, "the graph's")

    def _prepare_queries(self) -> None:
        self._version: GraphEngine | EditedEngine = GraphEngine(
            self.context, self._chosen_metric, self.direction, self.min_degree
        )

    @property
    def _engine(self) -> GraphEngine:
        """The index of the whole graph, for the queries that read all of it."""
        version = self._version
        return version.made_whole() if isinstance(version, EditedEngine) else version

    def _engine_for(self, n_sources: int) -> GraphEngine | EditedEngine:
        version = self._version
        return version.for_query(n_sources) if isinstance(version, EditedEngine) else version

    def _can_follow(self) -> bool:
        return True

    def _follow(self, old: Self, entries: Entries) -> None:
        if refuser := self._chosen_metric.refuser:
            refuse_negative(self.graph, refuser)
        self._version = next_engine(self._version, self.context, entries.keys)

    def _refit(self) -> Refit | None:
        # A measure that is handed a fit does not repeat its notice of unused weights.
        return None if base_of(stored_rows(self.graph)).weights is None else lambda *_: {}

    def _hand_over(self, new: Self) -> None:
        if new.context.backend.key == self.context.backend.key:
            new._engine.prepare_like(base_engine(self._version))

    def _version_snapshot(self, n_sources: int) -> Snapshot | None:
        # A result with few rows is quickly found again, and need not keep its graph alive.
        is_large = _FEW_SOURCES * self.graph.n_nodes <= n_sources and self._is_built_in()
        return snapshot_of(self._version) if is_large else None

    def _doubtful(self, snapshot: Any, standing: Standing, selection: Selection) -> Mask | None:
        return doubtful_sources(self._engine_for(0), snapshot, standing, selection)

    @guarded
    def top_k(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        min_score: float | None = None,
        *,
        side: str | None = None,
        include_self: bool = False,
    ) -> TopK:
        """The ``k`` best nodes among those that share a neighbour with each source.

        Parameters
        ----------
        sources, k, targets, exclude_neighbors, side, include_self
            As for every measure.
        min_score : float, optional
            Keep only scores of at least this. One that equals it in exact arithmetic is kept,
            even if rounding leaves it a little under.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").top_k("Valjean", min_score=12)["Valjean"]
        [('Javert', 16.0)]
        """
        query = self._top_k_query(
            sources, k, targets, exclude_neighbors, min_score, side, include_self
        )
        return self._answer(whole_top_k, query, k)

    @guarded
    def iter_top_k(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        min_score: float | None = None,
        *,
        side: str | None = None,
        include_self: bool = False,
    ) -> Iterator[TopK]:
        """The rows of `top_k`, in order and a batch at a time. ``memory_limit`` bounds a batch.

        Examples
        --------
        >>> batches = gs.Neighborhood(lesmis, "common").iter_top_k("Valjean", min_score=12)
        >>> [batch["Valjean"] for batch in batches]
        [[('Javert', 16.0)]]
        """
        query = self._top_k_query(
            sources, k, targets, exclude_neighbors, min_score, side, include_self
        )
        return self._answer(stream_top_k, query, k)

    @guarded
    def top_pairs(
        self, n: int | None = None, min_score: float | None = None, *, side: str | None = None
    ) -> TopPairs:
        """The most similar pairs of the whole graph, each once: a way to find duplicates.

        A metric that is not symmetric scores a pair by the larger of its two directions.

        Parameters
        ----------
        n : int, optional
            At most this many pairs, ties going to the earlier nodes.
        min_score : float, optional
            Only scores of at least this. With neither limit, every pair that shares a neighbour.
        side : str, optional
            Only pairs within this side of a bipartite graph.

        Examples
        --------
        >>> g = gs.Graph.from_edges([10, 20], [20, 30], directed=False)
        >>> list(gs.Neighborhood(g).top_pairs(min_score=0.9))
        [(10, 30, 1.0)]
        """
        if (placed := self._placed_for_pairs(min_score)) is not self:
            return placed.top_pairs(n, min_score, side=side)
        scope, selection = self._ranking_scope(side), self._pair_selection("top_pairs", min_score)
        n, nodes = None if n is None else whole("n", n, 0), scope.positions(self.context)
        selection = replace(selection, later_only=self._chosen_metric.spec.symmetric)
        us, vs, scores = best_pairs(self.context, nodes, self._top_search(scope), selection, n)
        deliver, labels = self.context.deliver, self.graph.label_index
        return TopPairs(labels, deliver(us), deliver(vs), deliver(scores.astype(self.dtype)))

    @guarded
    def duplicates(self, min_score: float = 0.9, *, side: str | None = None) -> list[list[Any]]:
        """Groups of nodes that chains of similar pairs join, as lists of labels, largest first.

        The memory that this takes grows with the number of nodes, however large a group is.

        Parameters
        ----------
        min_score : float
            A pair that scores at least this, in either direction, is in one group.
        side : str, optional
            Only this side of a bipartite graph.

        Examples
        --------
        >>> g = gs.as_graph([("ann", "tea"), ("anne", "tea"), ("bo", "ale")])
        >>> gs.Neighborhood(g).duplicates(min_score=0.9)
        [['ann', 'anne']]
        """
        if (placed := self._placed_for_pairs(min_score)) is not self:
            return placed.duplicates(min_score, side=side)
        scope, engine = self._ranking_scope(side), self._engine
        selection = self._pair_selection("duplicates", real("min_score", min_score, closed=True))
        groups = joined_groups(
            self.context,
            scope.positions(self.context),
            self._top_search(scope),
            lambda targets: partial(engine.new_index(engine.overlap, targets).top_k, engine.side),
            selection,
            self._chosen_metric.spec.symmetric,
        )
        return [self.graph.label_index.at(group).tolist() for group in groups]

    @guarded
    def top_k_like(
        self,
        neighbors: Mapping[Any, float] | LabelsLike,
        k: int = 10,
        *,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        min_score: float | None = None,
        side: str | None = None,
    ) -> list[tuple[Any, float]]:
        """The nodes most like one that is not in the graph, as a list of ``(label, score)``.

        The new node is scored as one more row of the adjacency matrix, so no other node's
        neighbours change.

        Parameters
        ----------
        neighbors : mapping or sequence of labels
            The new node's neighbours with their weights. In a sequence each weighs 1.
        k, targets, exclude_neighbors, min_score, side
            As for `top_k`.

        Examples
        --------
        >>> gs.Neighborhood(lesmis).top_k_like(["Myriel", "Valjean", "MmeMagloire"], k=1)
        [('MlleBaptistine', 1.0)]
        """
        context, labels = self.context, self.graph.label_index
        selection, row = self._search("top_k_like", min_score, k), row_of(labels, neighbors)
        if row.weights is not None:
            mention_unused_weights(self._chosen_metric, "these")
            if (refuser := self._chosen_metric.refuser) and (least := row.weights.min()) < 0:
                raise InputError(f"{refuser} needs weights of 0 or more, not {least:g}")
        scope = self._ranking_scope(side)
        allowed = answers_among(context, scope, targets)
        if not row.nnz or not (count := labels.n if allowed is None else len(allowed)):
            return []
        # The new node is on the side that its neighbours are not.
        if linked := common_side(labels, row.indices):
            own = next((x for x in side_names(labels) if x != linked), None)
            if is_hopeless(self, self.graph, own, allowed):
                return []
        selection = replace(
            selection, k=min(selection.k, count), excluded=row if exclude_neighbors else None
        )
        kept = scope if targets is None else None
        nodes, scores = best_for_newcomer(self._engine_for(1), row, allowed, kept, selection)
        return list(zip(labels.at(nodes).tolist(), scores.astype(self.dtype).tolist(), strict=True))

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        query = checked_query(self.context, sources, targets)
        return scores_at_once(Neighborhood.scorer(self, query))

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        us, vs = checked_pairs(self.context, us, vs)
        engine, pair_bytes = self._engine_for(len(us)), float(_PAIR_BYTES)
        if isinstance(engine, EditedEngine):
            pair_bytes *= 4 * (1 + self.context.rows().nnz / self.graph.n_nodes)
        score = engine.pair_scores if isinstance(engine, EditedEngine) else self._pair_scorer
        return self.context.batches.pair_scores(
            len(us), pair_bytes, lambda at: score(us[at], vs[at]), UNIT
        )

    def scorer(self, query: Query) -> Scorer:
        if isinstance(engine := self._engine_for(len(query.sources)), EditedEngine):
            return EditedScorer(self, query, engine)

        def index() -> OverlapIndex:
            if query.everyone or query.scope:
                return engine.index_of(query.scope or Scope(), engine.overlap)
            return engine.new_index(engine.overlap, query.targets)

        return OverlapScorer(self, query, engine.overlap, engine.side, index)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        return SharingScorer(self, query, self.direction)

    def _placed_for_pairs(self, min_score: float | None) -> Self:
        least = -math.inf if min_score is None else real("min_score", min_score, closed=True)
        return self._placed_for(self.graph.n_nodes, min_score=least)

    def _query_work(self) -> QueryWork:
        return overlap_queries(self.graph, self.direction, self._version.overlap.bound)

    def _has_own_scores(self) -> bool:
        return type(self).scores is Neighborhood.scores

    def _search(self, method: str, min_score: float | None, k: int = 1) -> Selection:
        """Begin a search that goes straight to the index, which knows only the built-in scores."""
        if not self._has_own_scores():
            raise InputError(f"{method} cannot search the scores of {type(self).__name__}")
        return selection_of(self, k, exclude_neighbors=False, min_score=min_score)

    def _pair_selection(self, method: str, min_score: float | None) -> Selection:
        return self._engine.overlap.forgiving(self._search(method, min_score))

    def _ranking_scope(self, side: str | None) -> Scope:
        return Scope(side, self._version.eligible)

    def _top_search(self, scope: Scope) -> TopSearch:
        engine = self._engine
        return partial(engine.index_of(scope, engine.overlap).top_k, engine.side)

    @cached_property
    def _pair_scorer(self) -> PairScorer:
        return pair_scorer_for(self.context.backend, self._engine.overlap, self._engine.side)


@keeps_to_sides.register
def _shares_neighbors(measure: Neighborhood) -> bool:
    return type(measure).scores is Neighborhood.scores


@eligible_nodes.register
def _with_enough_neighbors(measure: Neighborhood) -> Mask | None:
    return measure._version.eligible  # noqa: SLF001 (the class is this module's own)
