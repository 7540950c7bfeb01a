"""The Neighborhood measure, which hands each query to the backend's index of neighbours."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._arrays import Floats, FloatType, Int64s, Nodes, Scores, to_host
from ..._checks import one_of, whole
from ..._devices import guarded
from ..._types import DIRECTIONS, METRICS, BackendName, Direction, LabelsLike, Metric, Progress
from ...backends._choose import falls_back
from ...backends._protocol import Overlap, OverlapIndex, PairScorer
from ...errors import InputError
from ...graph._convert import GraphLike
from ...graph._graph import refuse_negative
from .._base import Fitted, Measure
from .._batches import scores_at_once, selection_of, stream_top_k, top_k_query, whole_top_k
from .._query import Query, checked_query
from .._registry import register_measure
from .._results import TopK, TopPairs
from .._scorer import Best, Scorer
from ._metrics import overlap_of
from ._top_pairs import best_pairs

_PAIR_BYTES = 40
_UNIT = 16
_SOURCE_COST = 64  # Even a source with no neighbours costs as much as this many two-hop paths.


@register_measure
class Neighborhood(Measure):
    """How much two nodes' sets of neighbours overlap. Exact, and the same on every backend.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    metric : str
        common, total, jaccard, cosine, overlap, sorensen, weighted_jaccard, adamic_adar or
        resource_allocation. Only cosine and weighted_jaccard read weights. A score whose
        denominator is 0 is NaN.
    direction : {"out", "in", "both"}
        Which edges make a neighbour; "both" reads the graph as undirected.
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    Examples
    --------
    >>> g = gs.Graph.from_edges([0, 1, 3], [2, 2, 0])
    >>> gs.Neighborhood(g, "jaccard").top_k(0)[0]
    [(1, 1.0)]
    """

    name = "neighborhood"
    option_help = {"direction": "which edges count"}

    @falls_back
    def __init__(
        self,
        graph: GraphLike,
        metric: Metric = "jaccard",
        direction: Direction = "out",
        *,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.metric = one_of("metric", metric, METRICS)
        self.direction = one_of("direction", direction, DIRECTIONS)
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)
        if metric == "weighted_jaccard":
            refuse_negative(self.graph, "weighted_jaccard")
        if self.context.backend.device is not None:
            self.context.adjacency(direction)  # If this fills the GPU, it is not too late to leave.
        self._overlap = overlap_of(metric, self.context.adjacency(direction), self.context.backend)

    @guarded
    def top_k(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        min_score: float | None = None,
    ) -> TopK:
        """The ``k`` best nodes among those that share a neighbour with each source.

        Parameters
        ----------
        sources, k, targets, exclude_neighbors
            As for every measure.
        min_score : float, optional
            Keep only scores of at least this. One that equals it in exact arithmetic is kept,
            even if rounding leaves it a little under.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").top_k("Valjean", min_score=12)["Valjean"]
        [('Javert', 16.0)]
        """
        query = top_k_query(self, sources, k, targets, exclude_neighbors, min_score)
        return whole_top_k(self, query, k)

    @guarded
    def iter_top_k(
        self,
        sources: LabelsLike = None,
        k: int = 10,
        targets: LabelsLike = None,
        exclude_neighbors: bool = False,
        min_score: float | None = None,
    ) -> Iterator[TopK]:
        """The rows of `top_k`, in order and a batch at a time. ``memory_limit`` bounds a batch.

        Examples
        --------
        >>> batches = gs.Neighborhood(lesmis, "common").iter_top_k("Valjean", min_score=12)
        >>> [batch["Valjean"] for batch in batches]
        [[('Javert', 16.0)]]
        """
        query = top_k_query(self, sources, k, targets, exclude_neighbors, min_score)
        return stream_top_k(self, query, k)

    @guarded
    def top_pairs(self, n: int | None = None, min_score: float | None = None) -> TopPairs:
        """The most similar pairs of the whole graph, each once: a way to find duplicates.

        Parameters
        ----------
        n : int, optional
            At most this many pairs, ties going to the earlier nodes.
        min_score : float, optional
            Only scores of at least this. With neither limit, every pair that shares a neighbour.

        Examples
        --------
        >>> g = gs.Graph.from_edges([10, 20], [20, 30], directed=False)
        >>> list(gs.Neighborhood(g).top_pairs(min_score=0.9))
        [(10, 30, 1.0)]
        """
        if type(self).scores is not Neighborhood.scores:
            raise InputError(f"top_pairs cannot search the scores of {type(self).__name__}")
        n = None if n is None else whole("n", n, 0)
        wanted = selection_of(self, k=1, exclude_neighbors=False, min_score=min_score)
        selection = replace(self._overlap.forgiving(wanted), later_only=True)
        us, vs, scores = best_pairs(self.context, self._whole_index, selection, n)
        deliver, labels = self.context.deliver, self.graph.label_index
        return TopPairs(labels, deliver(us), deliver(vs), deliver(scores.astype(self.dtype)))

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        query = checked_query(self.context, sources, targets)
        return scores_at_once(Neighborhood.scorer(self, query))

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        us, vs = self.context.checked_pairs(us, vs)
        score = self._pair_scorer
        return self.context.joined(len(us), _PAIR_BYTES, lambda at: score(us[at], vs[at]), _UNIT)

    def scorer(self, query: Query) -> Scorer:
        def index() -> OverlapIndex:
            return self._whole_index if query.everyone else self._new_index(query.targets)

        return _OverlapScorer(self, query, self._overlap, index)

    def _new_index(self, targets: Nodes) -> OverlapIndex:
        return self.context.backend.overlap_index(self._overlap, targets, self.context.budget())

    @cached_property
    def _pair_scorer(self) -> PairScorer:
        return self.context.backend.pair_scorer(self._overlap)

    @cached_property
    def _whole_index(self) -> OverlapIndex:
        return self._new_index(self.xp.arange(self.graph.n_nodes, dtype=np.int32))


class _OverlapScorer(Scorer):
    """Walks from each source to the targets that share a neighbour, and scores only those."""

    def __init__(
        self, measure: Measure, query: Query, overlap: Overlap, index: Callable[[], OverlapIndex]
    ) -> None:
        super().__init__(measure, query)
        self.source_bytes, self.unit = 256, _UNIT
        self.prefers_one_batch = query.selection is not None
        self._overlap, self._make_index = overlap, index

    @cached_property
    def _index(self) -> OverlapIndex:
        # It is built within the first batch, where running out of memory is handled.
        return self._make_index()

    def scores(self, sources: Nodes) -> Floats:
        out = self.measure.xp.empty((len(sources), self.query.size))
        self.fill(sources, out)
        return out

    def fill(self, sources: Nodes, out: Scores) -> None:
        self._index.matrix(sources, out)

    def best(self, sources: Nodes) -> Best:
        return self._index.top_k(sources, self._overlap.forgiving(self.selection))

    def work(self) -> Int64s:
        rows = self._overlap.rows.moved(to_host)
        paths = rows.sum_over_rows(np.bincount(rows.indices, minlength=rows.n_cols))
        return paths[to_host(self.query.sources)] + _SOURCE_COST
