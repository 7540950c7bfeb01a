"""Spectral diffusion distance."""

from functools import cached_property
from typing import Any

import numpy as np

from .._checks import real, whole
from ..backends._protocol import Selection
from ..graph._csr import Array
from ._base import Measure
from ._context import Progress
from ._diffusion_exact import ExactDiffusion
from ._diffusion_rank import low_rank_embedding
from ._diffusion_shortlist import Shortlist
from ._query import Query

_FEW_TARGETS = 512  # up to here exact norms cost no more than estimating them
_SHORTLIST = 128


class Diffusion(Measure):
    """The squared distance between columns of ``(I - mu * D)**-1``. Smaller is closer.

    D is the row-normalised adjacency matrix.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    mu : float
        The weight of each further step, between 0 and 1.
    rank : int, optional
        By default every distance is exact to ``tol``, and `top_k` among more than 512 targets
        scores an approximate shortlist. With a rank, distances come from that many eigenvectors
        (Schur vectors if the graph is directed): fast, and a coarse approximation.
    tol : float
        The error of a distance, or with a rank the eigensolver's residual.
    seed : int
    backend, dtype, threads, memory_limit, progress
        As for `Neighborhood`.

    Examples
    --------
    >>> gs.Diffusion([[0, 1], [1, 0]]).pairs([0], [1]).round(6)
    array([0.888889])
    """

    _NAME = "diffusion"
    _PARAMETERS = ("mu", "rank", "tol", "seed")
    _SMALLER_IS_CLOSER = True

    def __init__(
        self,
        graph: Any,
        mu: float = 0.5,
        rank: int | None = None,
        tol: float = 1e-8,
        *,
        seed: int = 0,
        backend: str | None = None,
        dtype: Any = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.mu, self.tol = real("mu", mu, 0, 1), real("tol", tol, 0, 1)
        self.rank = None if rank is None else whole("rank", rank)
        self.seed = whole("seed", seed, 0)
        super().__init__(graph, backend, dtype, threads, memory_limit, progress)
        self.graph._refuse_negative("Diffusion")
        if (rank := self.rank) is not None:
            settings = self._context, self.mu, rank, self.tol, self.seed
            self._points = self._fit("embedding", lambda: low_rank_embedding(*settings))
            self._squares = (self._points * self._points).sum(axis=1)

    @property
    def embedding(self) -> Array:
        """A row for each node, whose squared Euclidean distances are the scores.

        Without a rank it has n columns, so it suits small graphs only.

        Examples
        --------
        >>> gs.Diffusion(lesmis, rank=5).embedding.shape
        (77, 5)
        """
        if self.rank is not None:
            return self._context.deliver(self._points.astype(self.dtype))
        n = self.graph.n_nodes
        self._context.require(8 * n * n, "the exact embedding", "give Diffusion a rank")
        nodes, out = self._query(None, False).targets, self._xp.empty((n, n), self.dtype)

        def fill(part: slice) -> None:
            out[part] = self._exact.columns(nodes[part]).T

        self._context.run_batches(n, self._exact.column_bytes, fill, self._unit)
        return self._context.deliver(out)

    @cached_property
    def _exact(self) -> ExactDiffusion:
        return ExactDiffusion(self._context, self.mu, self.tol)

    def _norm_estimates(self) -> Array:
        return self._fit("norms", lambda: self._exact.estimated_norms(self.seed))

    def _complete_fit(self) -> None:
        if self.rank is None and self.graph.n_nodes > _FEW_TARGETS:
            self._norm_estimates()

    def _source_bytes(self, query: Query) -> float:
        if self.rank is None:
            return self._exact.column_bytes + 32 * query.size
        return 10 * query.size + 8 * self._points.shape[1]

    def _scores(self, sources: Array, query: Query) -> Array:
        xp, targets = self._xp, query.targets
        if self.rank is None:
            scores = self._exact.rounded(
                self._exact.partial(sources, targets) + self._exact.norms(targets)
            )
        else:
            if "points" not in query.notes:  # with the norms as columns, one product does it all
                norms, ones = self._squares[targets][:, None], xp.ones((len(targets), 1))
                query.notes["points"] = xp.concatenate([self._points[targets], norms, ones], axis=1)
            norms, ones = self._squares[sources][:, None], xp.ones((len(sources), 1))
            scores = xp.concatenate([-2 * self._points[sources], ones, norms], axis=1)
            scores = scores @ query.notes["points"].T
            xp.maximum(scores, 0.0, out=scores)
        return self._with_self_score(scores, sources, query, 0.0)

    def _pair_scores(self, us: Array, vs: Array) -> Array:
        def low_rank(part: slice) -> Array:
            gaps = self._points[us[part]] - self._points[vs[part]]
            return (gaps * gaps).sum(axis=1)

        def exact(part: slice) -> Array:
            return self._exact.distances(us[part], vs[part])

        if self.rank is not None:
            return self._batched(len(us), 32 * self._points.shape[1], low_rank)
        if len(us) > 2 * self._count_distinct(us) + self._count_distinct(vs):
            return super()._pair_scores(us, vs)  # fewer solves by node than by pair
        return self._batched(len(us), self._exact.column_bytes, exact)

    def _best(self, sources: Array, query: Query, selection: Selection) -> tuple[Array, Array]:
        width = max(_SHORTLIST, 3 * selection.k)
        if self.rank is not None or query.size <= max(_FEW_TARGETS, width):
            return super()._best(sources, query, selection)
        partial = self._exact.partial(sources, query.targets)
        shortlist = Shortlist(
            self._exact,
            self._norm_estimates(),
            query.targets,
            partial,
            lambda scores, nodes, wanted: self._select(scores, sources, nodes, wanted),
        )
        return shortlist.best(selection, width)
