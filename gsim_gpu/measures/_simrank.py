"""SimRank: dense, linearized, or of low rank."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import notice, one_of, real, whole
from ..errors import InputError
from ..graph._csr import Array, to_host
from ..linalg._ritz import solve_stein
from ..linalg._solvers import Settings, truncated_svd
from ._base import ABOVE_ZERO, Measure
from ._context import Progress
from ._query import Query
from ._simrank_dense import dense_bytes, dense_scores
from ._simrank_series import SimRankSeries

# Sizes, in edges + 8 * nodes, up to which iterating on all pairs beats finding the diagonal.
_DENSE_UP_TO = {"classic": 150_000, "linear": 6_000}
_NOISE = 1e-13


class SimRank(Measure):
    """Two nodes are alike if their in-neighbours are: ``S = decay * P @ S @ P.T + diagonal``.

    P averages over each node's in-neighbours. A node's score with itself is 1.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    decay : float
        Between 0 and 1.
    form : {"classic", "linear"}
        The classic diagonal makes ``diag(S)`` 1, as in NetworkX; the linear one is ``1 - decay``.
    rank : int, optional
        Replace P by its truncated SVD. A query then costs O(n * rank), and is a coarse
        approximation.
    method : {"auto", "dense", "linearized"}
        Iterate on the n x n matrix, or answer each source by sparse products in linear memory.
    tol : float
        The error of a score. The classic linearized method samples its diagonal, so there the
        bound is statistical.
    seed : int
    backend, dtype, threads, memory_limit, progress
        As for `Neighborhood`.

    References
    ----------
    Jeh and Widom 2002; the low-rank form follows Li et al. 2010.

    Examples
    --------
    >>> g = gs.Graph.from_edges(list("abee"), list("dcab"))
    >>> gs.SimRank(g).pairs(["a", "c"], ["b", "d"])
    array([0.8 , 0.64])
    """

    _NAME = "simrank"
    _PARAMETERS = ("decay", "form", "rank", "method", "tol", "seed")
    _MIN_SCORE = ABOVE_ZERO

    def __init__(
        self,
        graph: Any,
        decay: float = 0.8,
        form: str = "classic",
        rank: int | None = None,
        method: str = "auto",
        tol: float = 1e-3,
        *,
        seed: int = 0,
        backend: str | None = None,
        dtype: Any = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
    ) -> None:
        self.decay, self.tol = real("decay", decay, 0, 1), real("tol", tol, 0, 1)
        self.form = one_of("form", form, _DENSE_UP_TO)
        self.method = one_of("method", method, ("auto", "dense", "linearized"))
        self.rank = None if rank is None else whole("rank", rank)
        self.seed = whole("seed", seed, 0)
        if rank is not None and method == "dense":
            raise InputError("a rank is an alternative to method='dense': give only one")
        super().__init__(graph, backend, dtype, threads, memory_limit, progress)
        self.graph._refuse_negative("SimRank")
        self._walk = self._context.walk("in")
        if method == "auto":
            small = self._walk.rows.nnz + 8 * self.graph.n_nodes <= _DENSE_UP_TO[form]
            fits = dense_bytes(self._context) <= self._context.budget()
            self.method = "dense" if small and fits and rank is None else "linearized"
        if self.method == "dense":
            self._dense = self._fit(
                "scores", lambda: dense_scores(self._context, self.decay, form, self.tol)
            )
            return
        self._diagonal = self._fit("diagonal", self._find_diagonal)
        if rank is not None:
            self._left = self._fit("left", self._factorise)
            self._core = self._fitted["core"]

    @property
    def factors(self) -> tuple[Array, Array, Array]:
        """With a rank, ``(diagonal, F, X)`` with ``S = diag(diagonal) + decay * F @ X @ F.T``.

        Examples
        --------
        >>> [factor.shape for factor in gs.SimRank(lesmis, rank=4).factors]
        [(77,), (77, 4), (4, 4)]
        """
        if self.rank is None:
            raise InputError("only a SimRank with a rank has factors")
        arrays = self._diagonal, self._left, self._core
        diagonal, left, core = (self._context.deliver(x.astype(self.dtype)) for x in arrays)
        return diagonal, left, core

    def _find_diagonal(self) -> Array:
        if self.form == "linear":
            return self._xp.full(self.graph.n_nodes, 1 - self.decay)
        from ._simrank_diagonal import classic_diagonal

        rows = self._walk.explicit().moved(to_host)
        settings = self.decay, self.tol, self.seed, self._context.threads
        return self._backend.array(
            classic_diagonal(rows, self._walk.rows.weights is None, *settings)
        )

    def _factorise(self) -> Array:
        n, backend = self.graph.n_nodes, self._backend
        rank = min(self.rank or n, n)
        if not n:
            self._fitted["core"] = self._xp.zeros((0, 0))
            return self._fitted["core"]
        self._context.require_rank(rank)
        u, values, v = truncated_svd(self._walk, rank, Settings(seed=self.seed))
        u *= backend.array(values)[:, None]
        h = math.sqrt(self.decay) * to_host(v @ u.T)
        if (radius := np.abs(np.linalg.eigvals(h)).max()) >= 1:
            notice(
                f"at rank {rank} the truncated walk grows (sqrt(decay) times its spectral radius "
                f"is {radius:.3g}), so the scores mean little: choose another rank"
            )
        self._fitted["core"] = backend.array(solve_stein(h, to_host((v * self._diagonal) @ v.T)))
        return self._xp.ascontiguousarray(u.T)

    @cached_property
    def _series(self) -> SimRankSeries:
        return SimRankSeries(self._context, self._walk, self._diagonal, self.decay, self.tol)

    def _source_bytes(self, query: Query) -> float:
        if self.method == "dense" or self.rank is not None:
            return 20 * query.size
        return self._series.source_bytes + 16 * query.size

    def _scores(self, sources: Array, query: Query) -> Array:
        if self.method == "dense":
            return (
                self._dense[sources]
                if query.everyone
                else self._dense[sources[:, None], query.targets]
            )
        if self.rank is None:
            columns = self._series.columns(sources)
            scores = self._xp.ascontiguousarray(
                (columns if query.everyone else columns[query.targets]).T
            )
        else:
            if "left" not in query.notes:
                query.notes["left"] = self._left if query.everyone else self._left[query.targets]
            scores = self._left[sources] @ (self.decay * self._core) @ query.notes["left"].T
            scores *= self._xp.abs(scores) > _NOISE  # or unrelated nodes would rank
        return self._with_self_score(scores, sources, query, 1.0)

    def _pair_scores(self, us: Array, vs: Array) -> Array:
        def low_rank(part: slice) -> Array:
            terms = self._left[us[part]] @ (self.decay * self._core) * self._left[vs[part]]
            scores = terms.sum(axis=1)
            return self._xp.where(
                us[part] == vs[part], 1.0, scores * (self._xp.abs(scores) > _NOISE)
            )

        if self.method == "dense":
            return self._dense[us, vs]
        if self.rank is not None:
            return self._batched(len(us), 32 * len(self._core), low_rank)
        if self._count_distinct(vs) < self._count_distinct(us):
            us, vs = vs, us
        return super()._pair_scores(us, vs)
