"""P-Rank, which is SimRank over both the in-edges and the out-edges."""

from typing import Unpack

from .._arrays import Nodes, Scores
from .._checks import real
from .._devices import guarded
from .._types import Direction
from .._wording import argument
from ..algorithms.all_pairs.records import TripleProduct
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..graph._graph import refuse_negative
from ._across_sides import keeps_to_sides
from ._all_pairs import DenseScorer, Recurrence, dense_bytes, dense_scores
from ._base import Fitted, Measure
from ._catalog import BUILT_IN
from ._context import MeasureOptions
from ._query import Query
from ._registry import register_measure
from ._scorer import Scorer
from ._validation import checked_pairs, checked_positions, fitted_rows
from ._workloads import QueryWork, all_pairs_fit, stored_queries


@register_measure
class PRank(Measure):
    """Two nodes are alike if their in-neighbours are, and if their out-neighbours are.

    ``S = decay * (balance * P @ S @ P.T + (1 - balance) * Q @ S @ Q.T)``, with the diagonal set to
    1. P averages over each node's in-neighbours, and Q over its out-neighbours. All pairs are
    computed at once, in n x n memory. On an undirected graph this is SimRank.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    decay : float
        Between 0 and 1.
    balance : float
        The share of the in-neighbours, from 0 to 1. At 1 this is SimRank.
    tol : float
        The error of a score.
    **options
        As for `Measure`.

    References
    ----------
    Zhao, Han and Sun 2009.

    Examples
    --------
    >>> g = gs.Graph.from_edges(list("abee"), list("dcab"))
    >>> gs.PRank(g, tol=1e-6).pairs(["a", "c"], ["b", "d"]).round(5)
    array([0.47619, 0.19048])
    """

    name = "prank"
    positive_only = True
    option_help = BUILT_IN[name].option_help

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        decay: float = 0.8,
        balance: float = 0.5,
        tol: float = 1e-3,
        **options: Unpack[MeasureOptions],
    ) -> None:
        self.decay, self.tol = real("decay", decay, 0, 1), real("tol", tol, 0, 1)
        self.balance = real("balance", balance)
        if not 0 <= self.balance <= 1:
            raise InputError(f"{argument('balance')} must be from 0 to 1, not {balance}")
        graph = as_graph(graph)
        refuse_negative(graph, "PRank")
        super().__init__(graph, **options)

    def _prepare_queries(self) -> None:
        self._scores: Scores = fitted_rows(self.context, self.fitted, "scores")

    def _fit_work(self) -> float:
        return all_pairs_fit(self.graph)

    def _query_work(self) -> QueryWork:
        return stored_queries(self.graph)

    @guarded
    def fit(self) -> Fitted:
        context = self.context
        context.memory.require(
            dense_bytes(context),
            f"PRank of {self.graph.n_nodes:,} nodes",
            "it has only a dense method, so use SimRank, which needs no n x n matrix",
        )
        balance = 1.0 if context.symmetric() else self.balance
        shares: dict[Direction, float] = {"in": balance, "out": 1 - balance}
        walks = [(context.walk(way).explicit(), x) for way, x in shares.items() if x]
        terms = [TripleProduct(walk, walk, self.decay * share) for walk, share in walks]
        return {"scores": dense_scores(context, Recurrence(terms), self.tol, "fitting PRank")}

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        rows, columns = (checked_positions(self.context, x) for x in (sources, targets))
        return self._scores[rows[:, None], columns]

    @guarded
    def pair_scores(self, us: Nodes, vs: Nodes) -> Scores:
        return self._scores[checked_pairs(self.context, us, vs)]

    def scorer(self, query: Query) -> Scorer:
        return DenseScorer(self, query)


@keeps_to_sides.register
def _walks_in_step(measure: PRank) -> bool:
    return type(measure).scores is PRank.scores
