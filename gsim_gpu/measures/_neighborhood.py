"""Similarity by the overlap of neighbourhoods."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import one_of, real, whole
from ..backends._protocol import OverlapIndex, Selection
from ..graph._csr import Array, to_host
from ._base import Measure
from ._context import Progress
from ._metrics import overlap_of
from ._query import Query
from ._registry import METRICS
from ._results import TopK, TopPairs
from ._top_pairs import best_pairs

DIRECTIONS = ("out", "in", "both")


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
    backend : {"auto", "cpu", "cuda"}, optional
        By default ``GSIM_BACKEND``, or else "auto".
    dtype : float64 or float32
        The type of the scores.
    threads : int, optional
        CPU threads; by default one for each core.
    memory_limit : int or str, optional
        Bytes, or text such as "2GB", for a result or a batch. By default 60% of what is free.
    progress : bool or callable
        True draws a bar on standard error; a function is called with ``(done, total)``.

    Examples
    --------
    >>> g = gs.Graph.from_edges([0, 1, 3], [2, 2, 0])
    >>> gs.Neighborhood(g, "jaccard").top_k(0)[0]
    [(1, 1.0)]
    """

    _NAME = "neighborhood"
    _PARAMETERS = ("metric", "direction")
    _unit = 16

    def __init__(
        self,
        graph: Any,
        metric: str = "jaccard",
        direction: str = "out",
        *,
        backend: str | None = None,
        dtype: Any = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.metric = one_of("metric", metric, METRICS)
        self.direction = one_of("direction", direction, DIRECTIONS)
        super().__init__(graph, backend, dtype, threads, memory_limit, progress)
        if metric == "weighted_jaccard":
            self.graph._refuse_negative("weighted_jaccard")
        self._overlap = overlap_of(metric, self._context.adjacency(direction), self._backend)

    def top_k(
        self,
        sources: Any = None,
        k: int = 10,
        targets: Any = None,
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
        return self._top_k(sources, targets, self._selection(k, exclude_neighbors, min_score))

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
        n = None if n is None else whole("n", n, 0)
        selection = replace(self._selection(1, False, min_score), later_only=True)
        us, vs, scores = best_pairs(self._context, self._whole_index, selection, n)
        arrays = us, vs, scores.astype(self.dtype)
        return TopPairs(self.graph._labels, *map(self._context.deliver, arrays))

    def _selection(self, k: int, exclude_neighbors: bool, min_score: Any = None) -> Selection:
        floor = -np.inf if min_score is None else real("min_score", min_score, closed=True)
        selection = super()._selection(k, exclude_neighbors)
        return replace(selection, min_score=self._overlap.lowest_passing(floor))

    def _new_index(self, query: Query) -> OverlapIndex:
        return self._backend.overlap_index(self._overlap, query.targets, self._context.budget())

    @cached_property
    def _whole_index(self) -> OverlapIndex:
        return self._new_index(self._query(None, ranked=True))

    def _index(self, query: Query) -> OverlapIndex:
        if "index" not in query.notes:
            query.notes["index"] = self._whole_index if query.everyone else self._new_index(query)
        return query.notes["index"]

    def _source_bytes(self, query: Query) -> float:
        return 256

    def _work_of(self, sources: Array) -> Array:
        rows = self._overlap.rows.moved(to_host)
        return rows.sum_over_rows(np.bincount(rows.indices, minlength=rows.n_cols))[sources] + 64

    def _write_scores(self, sources: Array, query: Query, out: Array) -> None:
        self._index(query).matrix(sources, out)

    def _best(self, sources: Array, query: Query, selection: Selection) -> tuple[Array, Array]:
        return self._index(query).top_k(sources, selection)

    def _pair_scores(self, us: Array, vs: Array) -> Array:
        def score(part: slice) -> Array:
            return self._backend.overlap_pairs(self._overlap, us[part], vs[part])

        return self._batched(len(us), 40, score)
