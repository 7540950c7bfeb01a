"""The Diffusion measure, which chooses between the exact, the local and the low-rank form."""

from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np

from ..._arrays import AnyArray, Floats, FloatType, Nodes, Scores
from ..._checks import one_of, real, whole
from ..._crossovers import EstimatedNorms
from ..._devices import guarded
from ..._types import BackendName, Progress
from ..._wording import argument
from ...backends._choose import solving_work
from ...errors import InputError
from ...graph._convert import GraphLike, as_graph
from ...graph._csr import count_distinct
from ...graph._graph import Change, refuse_negative
from ...linalg._solvers import Settings
from .._answers import pairs_from_rows, scores_at_once
from .._base import Fitted, Measure
from .._catalog import BUILT_IN
from .._context import Context
from .._influence import suits_local_refit
from .._local import Calibration, CheckedScorer, Methods, Tie, checked_epsilon, checked_precision
from .._near import MeanScorer
from .._query import Query, SetQuery, checked_query
from .._registry import register_measure
from .._scorer import Scorer
from .._updating import Refit
from .._validation import checked_pairs, fitted_rows
from .._workloads import QueryWork, local_queries, nearby_fit, solved_queries, stored_queries
from ._exact import ExactDiffusion
from ._local import LocalDiffusion, LocalDiffusionScorer, Targets
from ._low_rank import low_rank_embedding
from ._refit import refitted
from ._scorers import EmbeddingScorer, ExactScorer, ExactSetScorer, Points


@register_measure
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
    method : {"exact", "local"}
        Solve over the whole graph for each source, or visit only its surroundings. The local
        distances are approximate.
    epsilon : float, optional
        The local method leaves at most this much unspread at each node. By default it picks a
        value for each source.
    seed : int
    precision : float, optional
        In place of ``epsilon``, the share of a top k that should belong in the exact one. The
        local method then takes the coarsest thresholds that reach it on a sample of sources.
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    Examples
    --------
    >>> gs.Diffusion([[0, 1], [1, 0]]).pairs([0], [1]).round(6)
    array([0.888889])
    """

    name = "diffusion"
    smaller_is_closer = True
    option_help = BUILT_IN[name].option_help
    precision: float | None = None

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        mu: float = 0.5,
        rank: int | None = None,
        tol: float = 1e-8,
        *,
        method: Literal["exact", "local"] = "exact",
        epsilon: float | None = None,
        seed: int = 0,
        precision: float | None = None,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.mu, self.tol = real("mu", mu, 0, 1), real("tol", tol, 0, 1)
        self.rank = None if rank is None else whole("rank", rank)
        self.seed = whole("seed", seed, 0)
        self.method = one_of("method", method, ("exact", "local"))
        self.epsilon = checked_epsilon(epsilon, method)
        self._precision = checked_precision(precision, epsilon, method)
        if precision is not None:
            self.precision = self._precision
        if rank is not None and method == "local":
            raise InputError(
                f"a rank is an alternative to {argument('method', method)}: give only one"
            )
        graph = as_graph(graph)
        refuse_negative(graph, "Diffusion")
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)

    def _prepare_queries(self) -> None:
        if self.rank is not None:
            points = fitted_rows(self.context, self.fitted, "embedding")
            self._points = Points(points, (points * points).sum(axis=1))
        self._everyone: dict[float, Targets] = {}
        if self.method == "local" and self._precision is None:
            self._local_fit(1.0)

    @property
    @guarded
    def embedding(self) -> Scores:
        """A row for each node, whose squared Euclidean distances are the scores.

        Without a rank it is exact and has n columns, so it suits small graphs only.

        Examples
        --------
        >>> gs.Diffusion(lesmis, rank=5).embedding.shape
        (77, 5)
        """
        if self.rank is not None:
            return self.context.deliver(self._points.coordinates.astype(self.dtype))
        n = self.graph.n_nodes
        self.context.memory.require(8 * n * n, "the exact embedding", "give Diffusion a rank")
        nodes, out = self.xp.arange(n, dtype=np.int32), self.xp.empty((n, n), self.dtype)

        def fill(part: slice) -> None:
            out[part] = self._exact.columns(nodes[part]).T

        self.context.batches.run("embedding the nodes", n, self._exact.column_bytes, fill)
        return self.context.deliver(out)

    def _fit_work(self) -> float:
        if self.method == "local":
            return nearby_fit(self.graph)
        return (self.rank or 0) * solving_work(self.graph.rows)

    def _query_work(self) -> QueryWork:
        if self.rank is not None:
            return stored_queries(self.graph, self.rank)
        return (local_queries if self.method == "local" else solved_queries)(self.graph)

    @guarded
    def fit(self) -> Fitted:
        if self.method == "local":
            local = self._local  # Making it checks mu.
            # With a precision, the norms wait until a query has chosen their thresholds.
            return {} if self._precision else {"local_norms": local.norms()}
        if self.rank is None:
            return {}  # Its only fit is the estimated norms, which wait until they are needed.
        settings = Settings(self.tol, self.seed)
        return {"embedding": low_rank_embedding(self.context, self.mu, self.rank, settings)}

    def _refit(self) -> Refit | None:
        if self.method != "local" or self._precision or not suits_local_refit(self.graph):
            return None

        def refit(context: Context, change: Change) -> Fitted:
            refuse_negative(change.graph, "Diffusion")
            return refitted(self._local, self.fitted, self.epsilon, context, change)

        return refit

    def _hand_over(self, new: Self) -> None:
        if self.method == "local":
            _ = new._local

    @guarded
    def state(self) -> tuple[dict[str, Any], dict[str, AnyArray]]:
        is_large = self.graph.n_nodes >= EstimatedNorms.least_targets
        if self.rank is None and self.method == "exact" and is_large:
            self._norm_estimates()
        return super().state()

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        return scores_at_once(Diffusion.scorer(self, checked_query(self.context, sources, targets)))

    def scorer(self, query: Query) -> Scorer:
        if self.rank is not None:
            return EmbeddingScorer(self, query, self._points)
        if self.method == "exact":
            return self._exact_scorer(query)
        if self._precision is None:
            return self._local_scorer(1.0, query)
        tie = Tie(absolute=self.tol)
        methods = Methods(
            self._local_scorer, self._exact_scorer, tie, self._precision, fits_each=True
        )
        return CheckedScorer(self, query, self._calibration, methods)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        if self.rank is not None or (self.method == "local" and self._precision is None):
            return MeanScorer(self, query)
        return Diffusion.scorer(self, query)

    def _exact_scorer(self, query: Query) -> Scorer:
        kind = ExactSetScorer if isinstance(query, SetQuery) else ExactScorer
        return kind(self, query, self._exact, self._norm_estimates)

    def _local_scorer(self, coarseness: float, query: Query) -> Scorer:
        if isinstance(query, SetQuery):
            return MeanScorer(self, query, partial(self._local_scorer, coarseness))
        fit = self._local_fit(coarseness)
        return LocalDiffusionScorer(self, query, self._local.scaled(coarseness), *fit)

    def _local_fit(self, coarseness: float) -> tuple[Floats, Targets]:
        name = f"local_norms_{coarseness!r}" if self._precision else "local_norms"
        if self._precision and name not in self.fitted:
            self.fitted[name] = self._local.scaled(coarseness).norms()
        norms = fitted_rows(self.context, self.fitted, name)
        if coarseness not in self._everyone:
            nodes = self.xp.arange(len(norms), dtype=np.int32)
            self._everyone[coarseness] = Targets(self.context, norms, nodes)
        return norms, self._everyone[coarseness]

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        us, vs = checked_pairs(self.context, us, vs)
        if self.rank is not None:
            distances, pair_bytes = self._points.distances, 32 * self._points.coordinates.shape[1]
        elif self.method == "local":
            return pairs_from_rows(self, us, vs)
        elif len(us) > 2 * count_distinct(us) + count_distinct(vs):
            return pairs_from_rows(self, us, vs)  # This takes fewer solves than one for each pair.
        else:
            distances, pair_bytes = self._exact.distances, self._exact.column_bytes
        return self.context.batches.pair_scores(
            len(us), pair_bytes, lambda part: distances(us[part], vs[part])
        )

    @cached_property
    def _calibration(self) -> Calibration:
        return Calibration(self.context, "in", self.seed)

    @cached_property
    def _exact(self) -> ExactDiffusion:
        return ExactDiffusion(self.context, self.mu, self.tol)

    @cached_property
    def _local(self) -> LocalDiffusion:
        return LocalDiffusion(self.context, self.mu, self.epsilon)

    def _norm_estimates(self) -> Floats:
        if "norms" not in self.fitted:
            self.fitted["norms"] = self._exact.estimated_norms(self.seed)
        return fitted_rows(self.context, self.fitted, "norms")
