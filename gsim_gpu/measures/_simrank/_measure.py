"""The SimRank measure, which chooses a method and hands queries to it."""

from functools import cached_property, partial
from typing import Literal

import numpy as np

from ..._arrays import Floats, FloatType, Nodes, Scores, to_host
from ..._checks import one_of, real, whole
from ..._crossovers import LinearizedSimRank
from ..._devices import OnDevice, guarded
from ..._types import BackendName, Progress
from ..._wording import argument
from ...backends._choose import solving_work
from ...errors import InputError
from ...graph._convert import GraphLike, as_graph
from ...graph._csr import count_distinct
from ...graph._graph import Change, refuse_negative
from ...linalg._operators import Sparse
from .._across_sides import keeps_to_sides
from .._all_pairs import DenseScorer, dense_bytes, dense_scores
from .._answers import pairs_from_rows, scores_at_once
from .._base import Fitted, Measure
from .._catalog import BUILT_IN
from .._column_scorer import ColumnScorer
from .._context import Context
from .._influence import Influence, suits_local_refit
from .._local import (
    Calibration,
    CheckedScorer,
    LocalScorer,
    Methods,
    Tie,
    checked_epsilon,
    checked_precision,
    local_advice,
)
from .._near import MeanScorer
from .._query import Query, SetQuery, checked_query
from .._registry import register_measure
from .._scorer import Scorer
from .._updating import Refit
from .._validation import checked_pairs, fitted_rows
from .._workloads import (
    QueryWork,
    all_pairs_fit,
    local_queries,
    nearby_fit,
    solved_queries,
    stored_queries,
)
from ._diagonal import allowances, classic_diagonal, mended_diagonal
from ._forms import recurrence_of
from ._local import HubScores, LocalSimRank, known_scores, local_fit
from ._low_rank import LowRank, LowRankScorer, factorise
from ._refit import current_hub_scores, old_diagonal
from ._series import SimRankSeries
from ._star import StarSeries

_LOCAL_SLACK = 10  # The pushes err far more than tol, so the diagonal may err this many times it.
_TIE = 1e-3  # For a precision, scores that differ by this share are equally good.


@register_measure
class SimRank(Measure):
    """Two nodes are alike if their in-neighbours are: ``S = decay * P @ S @ P.T + diagonal``.

    P averages over each node's in-neighbours. A node's score with itself is 1.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    decay : float
        Between 0 and 1.
    form : {"classic", "linear", "star"}
        The classic diagonal makes ``diag(S)`` 1, as in NetworkX; the linear one is ``1 - decay``.
        SimRank* is ``S = decay / 2 * (P @ S + S @ P.T) + (1 - decay) * I``, which also relates a
        node to its descendants. It has no ``rank`` and no local method.
    rank : int, optional
        Replace P by its truncated SVD. A query then costs O(n * rank), and is a coarse
        approximation.
    method : {"auto", "dense", "linearized", "local"}
        Iterate on the n x n matrix, or answer each source by sparse products in linear memory.
        "auto" picks one of those two. The local method visits only a source's surroundings, and its
        scores are approximate.
    tol : float
        The error of a score. The classic linearized method samples its diagonal, so there the
        bound is statistical.
    epsilon : float, optional
        The local method follows no step that carries less than this for each edge. By default it
        picks a value for each source.
    seed : int
    steps : int, optional
        Stop the dense method after just this many steps, whatever ``tol``, as many papers do.
    precision : float, optional
        In place of ``epsilon``, the share of a top k that should belong in the exact one. The
        local method then takes the coarsest thresholds that reach it on a sample of sources.
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    References
    ----------
    Jeh and Widom 2002; the low-rank form follows Li et al. 2010, and SimRank* Yu et al. 2013.

    Examples
    --------
    >>> g = gs.Graph.from_edges(list("abee"), list("dcab"))
    >>> gs.SimRank(g).pairs(["a", "c"], ["b", "d"])
    array([0.8 , 0.64])
    >>> gs.SimRank(g, form="star").pairs(["a", "a"], ["b", "d"])
    array([0.064 , 0.1184])
    """

    name = "simrank"
    positive_only = True
    option_help = BUILT_IN[name].option_help
    precision: float | None = None
    steps: int | None = None

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        decay: float = 0.8,
        form: Literal["classic", "linear", "star"] = "classic",
        rank: int | None = None,
        method: Literal["auto", "dense", "linearized", "local"] = "auto",
        tol: float = 1e-3,
        *,
        epsilon: float | None = None,
        seed: int = 0,
        steps: int | None = None,
        precision: float | None = None,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.decay, self.tol = real("decay", decay, 0, 1), real("tol", tol, 0, 1)
        self.form = one_of("form", form, ("classic", "linear", "star"))
        self.method = one_of("method", method, ("auto", "dense", "linearized", "local"))
        self.epsilon = checked_epsilon(epsilon, method)
        self._precision = checked_precision(precision, epsilon, method)
        if precision is not None:
            self.precision = self._precision
        self.rank = None if rank is None else whole("rank", rank)
        self.seed = whole("seed", seed, 0)
        self._steps = None if steps is None else whole("steps", steps)
        if steps is not None:
            if rank is not None or method not in ("auto", "dense"):
                given = argument("rank") if rank else argument("method", method)
                raise InputError(f"{argument('steps')} is for the dense method: leave out {given}")
            self.steps, self.method = self._steps, "dense"
        if rank is not None and method in ("dense", "local"):
            raise InputError(
                f"a rank is an alternative to {argument('method', method)}: give only one"
            )
        if form == "star" and (rank is not None or method == "local"):
            given = argument("rank") if rank else argument("method", method)
            raise InputError(
                f"{argument('form', form)} is either dense or linearized: leave out {given}"
            )
        graph = as_graph(graph)
        refuse_negative(graph, "SimRank")
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)
        if method != "local":
            self.method = "dense" if "scores" in self.fitted else "linearized"

    def _prepare_queries(self) -> None:
        is_dense = self.method != "local" and "scores" in self.fitted
        fitted_rows(self.context, self.fitted, "scores" if is_dense else "diagonal")
        if self.method == "local":
            parts = self.context, self._walk, self.decay, self.tol, self.fitted["diagonal"]
            self._local = LocalSimRank(*parts, known_scores(self.context, self.fitted))
        if self.rank is not None:
            left = fitted_rows(self.context, self.fitted, "left")
            self._low_rank = LowRank(left, self.fitted["core"], self.decay)

    @property
    @guarded
    def factors(self) -> tuple[Scores, Scores, Scores]:
        """With a rank, ``(diagonal, F, X)`` with ``S = diag(diagonal) + decay * F @ X @ F.T``.

        Examples
        --------
        >>> [factor.shape for factor in gs.SimRank(lesmis, rank=4).factors]
        [(77,), (77, 4), (4, 4)]
        """
        if self.rank is None:
            raise InputError("only a SimRank with a rank has factors")
        arrays = self.fitted["diagonal"], self.fitted["left"], self.fitted["core"]
        diagonal, left, core = (self.context.deliver(x.astype(self.dtype)) for x in arrays)
        return diagonal, left, core

    def _fit_work(self) -> float:
        if self.method == "dense" or (self.method == "auto" and self._is_small()):
            return all_pairs_fit(self.graph)
        diagonal = nearby_fit(self.graph) * (self.form == "classic" or self.method == "local")
        return diagonal + (self.rank or 0) * solving_work(self.graph.rows)

    def _query_work(self) -> QueryWork:
        if self.method == "dense" or self.rank is not None:
            return stored_queries(self.graph, self.rank or 1)
        return (local_queries if self.method == "local" else solved_queries)(self.graph)

    @guarded
    def fit(self) -> Fitted:
        if self.method == "dense" or (self.method == "auto" and self._suits_dense()):
            advice = f"use {argument('method', 'linearized')}"
            advice += f" without {argument('steps')}" * bool(self._steps)
            self.context.memory.require(dense_bytes(self.context), "dense SimRank", advice)
            recurrence = recurrence_of(self.context, self.decay, self.form)
            title = "fitting SimRank"
            return {"scores": dense_scores(self.context, recurrence, self.tol, title, self._steps)}
        if self.form == "classic":
            diagonal = classic_diagonal(self.context, self._walk, *self._diagonal_settings())
        else:
            diagonal = self.xp.full(self.graph.n_nodes, 1 - self.decay)
        return self._fit_from(self.context, self._walk, diagonal)

    def _fit_from(
        self, context: Context, walk: Sparse, diagonal: Floats, hubs: HubScores | None = None
    ) -> Fitted:
        if self.method == "local":
            return local_fit(context, walk, self.decay, self.form, self.tol, diagonal, hubs)
        if self.rank is None:
            return {"diagonal": diagonal}
        left, core, _ = factorise(context, walk, diagonal, self.decay, self.rank, self.seed)
        return {"diagonal": diagonal, "core": core, "left": left}

    def _refit(self) -> Refit | None:
        is_sampled = self.form == "classic" and self.method != "dense"
        return self._fit_near_edit if is_sampled and suits_local_refit(self.graph) else None

    def _fit_near_edit(self, context: Context, change: Change) -> Fitted:
        refuse_negative(change.graph, "SimRank")
        walk, influence = context.walk("in"), Influence(self.context, context, change, "in")
        decay, tol, seed = self._diagonal_settings()
        with OnDevice(self.context.device):
            allowed = to_host(allowances(self.context, self._walk, decay, tol))
        old = old_diagonal(influence, self.fitted, allowed, decay)
        diagonal, drift, has_moved = mended_diagonal(context, walk, decay, tol, seed, old)
        hubs = (
            current_hub_scores(influence, self.fitted, has_moved)
            if self.method == "local"
            else None
        )
        return {**self._fit_from(context, walk, diagonal, hubs), "drift": drift}

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        return scores_at_once(SimRank.scorer(self, checked_query(self.context, sources, targets)))

    def scorer(self, query: Query) -> Scorer:
        if self.method == "dense":
            return DenseScorer(self, query)
        if self.rank is not None:
            return LowRankScorer(self, query, self._low_rank)
        if self.method != "local":
            return self._exact_scorer(query)
        if self._precision is None:
            return self._local_scorer(1.0, query)
        tie = Tie(relative=_TIE)
        methods = Methods(self._local_scorer, self._exact_scorer, tie, self._precision)
        return CheckedScorer(self, query, self._calibration, methods)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        return SimRank.scorer(self, query) if self._precision else MeanScorer(self, query)

    def _local_scorer(self, coarseness: float, query: Query) -> Scorer:
        if isinstance(query, SetQuery):
            return MeanScorer(self, query, partial(self._local_scorer, coarseness))
        return LocalScorer(self, query, self._local, self.epsilon, coarseness)

    def _exact_scorer(self, query: Query) -> Scorer:
        if isinstance(query, SetQuery):
            return MeanScorer(self, query, self._exact_scorer)
        advice = "" if self.form == "star" else local_advice("SimRank")
        return ColumnScorer(self, query, self._series, own_score=1.0, quicker_way=advice)

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        us, vs = checked_pairs(self.context, us, vs)
        if self.method == "dense":
            return self.fitted["scores"][us, vs]
        if self.rank is not None:
            pairs, pair_bytes = self._low_rank.pairs, 32 * len(self._low_rank.core)
            return self.context.batches.pair_scores(
                len(us), pair_bytes, lambda part: pairs(us[part], vs[part])
            )
        # The exact scores are symmetric, so the side with fewer nodes can be the sources.
        if self.method != "local" and count_distinct(vs) < count_distinct(us):
            us, vs = vs, us
        return pairs_from_rows(self, us, vs)

    def _suits_dense(self) -> bool:
        return self._is_small() and dense_bytes(self.context) <= self.context.memory.budget()

    def _is_small(self) -> bool:
        least = LinearizedSimRank.least_size
        if self.form == "classic":
            least = LinearizedSimRank.least_size_if_classic
        return self.rank is None and self.graph.rows.nnz + 8 * self.graph.n_nodes < least

    def _diagonal_settings(self) -> tuple[float, float, int]:
        tol = self.tol
        if self.method == "local" and self.epsilon is None and self._precision is None:
            tol = min(_LOCAL_SLACK * tol, max(tol, 0.1))
        return self.decay, tol, self.seed

    @cached_property
    def _calibration(self) -> Calibration:
        return Calibration(self.context, "in", self.seed)

    @cached_property
    def _walk(self) -> Sparse:
        return self.context.walk("in")

    @cached_property
    def _series(self) -> SimRankSeries | StarSeries:
        if self.form == "star":
            return StarSeries(self.context, self._walk, self.decay, self.tol)
        # To mark a local ranking, the series must tell apart scores that are far under tol.
        tol = self.tol * _TIE if self._precision else self.tol
        return SimRankSeries(self.context, self._walk, self.fitted["diagonal"], self.decay, tol)


@keeps_to_sides.register
def _walks_in_step(measure: SimRank) -> bool:
    return type(measure).scores is SimRank.scores and measure.form != "star"
