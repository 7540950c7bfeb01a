"""The PersonalizedPageRank measure, which chooses between whole solves and local pushes."""

from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from ..._arrays import AnyArray, Floats, FloatType, Nodes, Scores, to_host
from ..._checks import one_of, real
from ..._devices import guarded
from ..._types import BackendName, Progress
from ..._wording import argument
from ...algorithms.pagerank.records import VECTOR_COPIES, Solver
from ...backends._choose import solving_work
from ...errors import InputError
from ...graph._convert import GraphLike, as_graph
from ...graph._entries import Entries
from ...graph._graph import refuse_negative
from ...graph._patch import ByNode, by_node
from .._answers import scores_at_once
from .._base import Fitted, Measure
from .._catalog import BUILT_IN
from .._context import walkable
from .._local import (
    Calibration,
    CheckedScorer,
    LocalScorer,
    Methods,
    Tie,
    checked_epsilon,
    checked_precision,
    local_advice,
    starts_of,
)
from .._pagerank import exact_solver
from .._query import Query, SetQuery, checked_query, rows_for
from .._registry import register_measure
from .._scorer import Scorer
from .._workloads import QueryWork, local_queries, solved_queries
from ._local import FromSets, FromSources, PageRankPush, PenalizedScorer
from ._visits import FittedVisits, followed_visits, local_fit

_KEPT_BITS = 40  # Scores are rounded to this many bits, so that rounding errors do not break ties.


@register_measure
class PersonalizedPageRank(Measure):
    """The share of its time that a walk from the source spends at a node.

    At each step the walk follows an out-edge with the chance ``damping``, and otherwise returns to
    the source, as it does from a node without out-edges. A source's scores sum to 1, and they are
    not symmetric.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    damping : float
        From 0 up to, but not including, 1.
    method : {"exact", "local"}
        Solve over the whole graph for each source, or visit only its surroundings. The local
        scores are approximate.
    epsilon : float, optional
        The local method leaves at most this much of a walk unspread for each edge. By default it
        picks a value for each source.
    tol : float
        For the exact method, a bound on the sum of the errors of one source's scores.
    degree_penalty : float
        Divide each score by the node's weighted in-degree to this power, so that popular nodes
        do not lead every ranking. The scores then no longer sum to 1.
    precision : float, optional
        In place of ``epsilon``, the share of a top k that should belong in the exact one. The
        local method then takes the coarsest thresholds that reach it on a sample of sources.
    backend, dtype, threads, memory_limit, progress, fitted
        As for `Measure`.

    References
    ----------
    Page et al. 1999; the local method follows Andersen, Chung and Lang 2006.

    Examples
    --------
    >>> g = gs.Graph.from_edges(list("abee"), list("dcab"))
    >>> gs.PersonalizedPageRank(g, damping=0.8).matrix("e", list("ace")).round(5)
    array([[0.16393, 0.13115, 0.40984]])
    >>> gs.PersonalizedPageRank(lesmis, method="local").top_k("Napoleon", 1)["Napoleon"][0][0]
    'Myriel'
    """

    name = "ppr"
    positive_only = True
    option_help = BUILT_IN[name].option_help
    precision: float | None = None

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        damping: float = 0.85,
        method: Literal["exact", "local"] = "exact",
        epsilon: float | None = None,
        tol: float = 1e-9,
        *,
        degree_penalty: float = 0.0,
        precision: float | None = None,
        backend: BackendName | None = None,
        dtype: FloatType = np.float64,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        progress: Progress = False,
        fitted: Fitted | None = None,
    ) -> None:
        self.damping, self.tol = real("damping", damping, 0, 1, closed=True), real("tol", tol, 0, 1)
        self.method = one_of("method", method, ("exact", "local"))
        self.epsilon = checked_epsilon(epsilon, method)
        self._precision = checked_precision(precision, epsilon, method)
        if precision is not None:
            self.precision = self._precision
        self.degree_penalty = real("degree_penalty", degree_penalty, 0, closed=True)
        graph = as_graph(graph)
        refuse_negative(graph, "PersonalizedPageRank")
        super().__init__(graph, backend, dtype, threads, memory_limit, progress, fitted)

    def _prepare_queries(self) -> None:
        if self.method == "local":
            known = FittedVisits(self.context, self.fitted)
            self._push = PageRankPush(self.context, self.damping, known)
        self._divisors: ByNode[np.float64] | None = (
            self._penalties(self.context.strengths("in")) if self.degree_penalty else None
        )

    def _can_follow(self) -> bool:
        # On a directed graph, one edge can change the lifetime of every walk.
        return self.method == "local" and not self.graph.directed

    def _follow(self, old: Self, entries: Entries) -> None:
        refuse_negative(self.graph, "PersonalizedPageRank")
        context, damping = self.context, self.damping
        known = followed_visits(self._push.known, old.context, context, damping, entries)
        self._push = PageRankPush(context, damping, known)
        if self.degree_penalty:
            name = f"penalties {self.degree_penalty} {self.dtype}"
            self._divisors = by_node(
                context.rows(), name, lambda rows: self._penalties(context.backend.row_sums(rows))
            )

    if not TYPE_CHECKING:  # For a type checker, it stays a plain attribute.

        @cached_property
        def fitted(self) -> dict[str, AnyArray]:
            """A version that followed an edit needs these arrays only to be saved or moved."""
            return self.fit()

    def _penalties(self, strengths: Floats) -> Floats:
        # The powers are taken on the host, since a device's may differ in the last bit.
        degrees = to_host(walkable(strengths))
        with np.errstate(over="ignore", under="ignore"):
            divisors = np.where(degrees > 0, degrees, 1.0) ** self.degree_penalty
        if not (np.finfo(self.dtype).tiny < divisors).all() or np.isinf(divisors).any():
            raise InputError(
                f"with {argument('degree_penalty', self.degree_penalty)}, the powers of the "
                f"weighted degrees do not fit {self.dtype.name}: lower it, or rescale the weights"
            )
        return self.context.backend.array(divisors)

    def _fit_work(self) -> float:
        return solving_work(self.graph.rows) if self.method == "local" else 0.0

    def _query_work(self) -> QueryWork:
        return (local_queries if self.method == "local" else solved_queries)(self.graph)

    @guarded
    def fit(self) -> Fitted:
        return local_fit(self.context, self.damping, self.tol) if self.method == "local" else {}

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        query = checked_query(self.context, sources, targets)
        return scores_at_once(PersonalizedPageRank.scorer(self, query))

    def scorer(self, query: Query) -> Scorer:
        if self.method == "exact":
            return self._exact_scorer(query)
        if self._precision is None:
            return self._local_scorer(1.0, query)
        tie = Tie(absolute=self.tol)
        methods = Methods(self._local_scorer, self._exact_scorer, tie, self._precision)
        return CheckedScorer(self, query, self._calibration, methods)

    def _exact_scorer(self, query: Query) -> Scorer:
        return _ExactScorer(self, query, self._solve, self._divisors)

    def _local_scorer(self, coarseness: float, query: Query) -> Scorer:
        push = self._push
        walk = (
            FromSets(push, query.sets)
            if isinstance(query, SetQuery)
            else FromSources(push, query.sources)
        )
        if self._divisors is None:
            return LocalScorer(self, query, walk, self.epsilon, coarseness)
        return PenalizedScorer(self, query, walk, self.epsilon, coarseness, self._divisors)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        return PersonalizedPageRank.scorer(self, query)

    @cached_property
    def _calibration(self) -> Calibration:
        return Calibration(self.context, "out", seed=0)

    @cached_property
    def _solve(self) -> Solver:
        self.context.memory.require(
            8 * VECTOR_COPIES * self.graph.n_nodes,
            "one solve",
            f"use {argument('method', 'local')}",
        )
        return exact_solver(self.context, self.damping, self.tol)


class _ExactScorer(Scorer):
    def __init__(
        self,
        measure: PersonalizedPageRank,
        query: Query,
        solve: Solver,
        divisors: ByNode[np.float64] | None,
    ) -> None:
        super().__init__(measure, query)
        self._divisors = divisors
        self._solve, self._rounds = solve, measure.tol > 2.0 ** (10 - _KEPT_BITS)
        self.source_bytes += 8 * VECTOR_COPIES * measure.graph.n_nodes
        self.quicker_way = local_advice("PersonalizedPageRank")

    def scores(self, sources: Nodes) -> Scores:
        starts = starts_of(self.measure.context, self.query, sources)
        restarts = self.measure.xp.zeros((starts.n_cols, starts.n_rows))
        restarts[starts.indices, starts.row_ids()] = starts.values()
        scores = rows_for(self.query, self._solve(restarts))
        if self._divisors is not None:
            scores /= self._divisors[self.query.targets]
        if not self._rounds:
            return scores
        # This is Veltkamp's splitting, which keeps the leading bits of each number.
        stretched = scores * (2.0 ** (53 - _KEPT_BITS) + 1)
        return stretched - (stretched - scores)
