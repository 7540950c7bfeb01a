"""Katz's index, from its series.

No term is negative, so nothing cancels. A source's series goes on until the last term is a small
share of every one of its scores, and that makes even the least of them accurate in relative terms.
"""

from itertools import count
from typing import Unpack

import numpy as np

from .._arrays import Floats, Nodes, Scores
from .._checks import notice, real
from .._devices import guarded
from .._wording import argument
from ..backends._choose import solving_work
from ..backends._protocol import Total
from ..errors import InputError
from ..graph._convert import GraphLike, as_graph
from ..graph._graph import refuse_negative
from ..linalg._operators import Sparse
from ..linalg._panels import unit_columns
from ..linalg._radius import spectral_radius
from ..linalg._resolvent import checked, resolvent_steps
from ._answers import scores_at_once
from ._base import Fitted, Measure
from ._catalog import BUILT_IN
from ._column_scorer import ColumnScorer
from ._context import Context, MeasureOptions
from ._query import Query, checked_query
from ._registry import register_measure
from ._scorer import Scorer

_NEGLIGIBLE = 1e-300  # Smaller terms are losing their digits, and so hold up no series.


@register_measure
class Katz(Measure):
    """The number of walks from the source to a node, where each of t steps counts ``beta**t``.

    A walk also counts as the product of its edges' weights.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    beta : float, optional
        It must be under 1 over the adjacency matrix's spectral radius. By default it is half of
        that, or 0.5 if the graph has no cycle. ``fitted["beta"]`` holds the value that is used.
    tol : float
        About the error of each score, as a share of that score.
    **options
        As for `Measure`.

    References
    ----------
    Katz 1953.

    Examples
    --------
    >>> g = gs.Graph.from_edges(list("abee"), list("dcab"), directed=False)
    >>> gs.Katz(g, beta=0.25).matrix("e", list("abcd")).round(5)
    array([[0.30769, 0.30769, 0.07692, 0.07692]])
    """

    name = "katz"
    positive_only = True
    option_help = BUILT_IN[name].option_help

    @guarded
    def __init__(
        self,
        graph: GraphLike,
        beta: float | None = None,
        tol: float = 1e-9,
        **options: Unpack[MeasureOptions],
    ) -> None:
        self.beta = None if beta is None else real("beta", beta, 0)
        self.tol = real("tol", tol, 0, 1)
        graph = as_graph(graph)
        refuse_negative(graph, "Katz")
        super().__init__(graph, **options)

    def _prepare_queries(self) -> None:
        self._series = _Series(self.context, float(self.fitted["beta"][0]), self.tol)

    def _fit_work(self) -> float:
        return solving_work(self.graph.rows)

    @guarded
    def fit(self) -> Fitted:
        context, beta = self.context, self.beta
        context.walkable_strengths("out")  # This refuses weights that would overflow.
        enough = 0.0 if beta is None else 0.9 / beta
        radius, is_bound = spectral_radius(
            context.backend, context.adjacency(), context.symmetric(), enough
        )
        if beta is None:
            beta = 0.5 / (radius or 1)
            if is_bound:
                notice(
                    f"only an upper bound on the spectral radius was found, so {argument('beta')} "
                    f"is {beta:.6g}, which may be less than half of its limit"
                )
        elif beta * radius >= 1:
            raise InputError(
                f"{argument('beta')} must be under {1 / radius:.6g}, which is 1 over "
                f"{'a bound on ' * is_bound}the spectral radius, not {beta:g}"
            )
        checked(resolvent_steps(max(beta * radius, _NEGLIGIBLE), self.tol), "beta", beta)
        return {"beta": np.array([beta])}

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        return scores_at_once(Katz.scorer(self, checked_query(self.context, sources, targets)))

    def scorer(self, query: Query) -> Scorer:
        return ColumnScorer(self, query, self._series, quicker_way="ask about fewer sources")


class _Series:
    def __init__(self, context: Context, beta: float, tol: float) -> None:
        self._context, self._beta, self._tol = context, beta, tol
        self._step = Sparse(context.backend, context.adjacency("in"))
        self.source_bytes = 40 * context.graph.n_nodes

    def columns(self, sources: Nodes) -> Floats:
        backend, xp = self._context.backend, self._context.xp
        term = unit_columns(sources, self._step.shape[0])
        total, largest = xp.zeros(term.shape), float(np.finfo(self._context.dtype).max)
        for step in count(1):
            term = self._step(term, self._beta)
            with np.errstate(over="ignore"):
                total += term
            if step % max(backend.check_every, 4):
                continue
            if not float(total.max()) < largest:
                raise InputError(
                    f"with {argument('beta', self._beta)}, some scores are too large for "
                    f"{self._context.dtype.name}: lower {argument('beta')}"
                )
            # The rest of a score is at most this share of it, times the mean length of its walks.
            excess = xp.maximum(term - self._tol / step * total, _NEGLIGIBLE) - _NEGLIGIBLE
            going = backend.column_totals(Total.SUM, excess) > 0
            if not bool(going.any()):
                break
            term *= going  # Each source stops for itself, whatever its batch.
        return total
