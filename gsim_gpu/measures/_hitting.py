"""Truncated hitting time, from the chances that each node's walk has reached the source."""

from typing import Unpack

import numpy as np

from .._arrays import Floats, Mask, Nodes, Scores
from .._checks import whole
from .._devices import guarded
from ..graph._convert import GraphLike, as_graph
from ..graph._graph import refuse_negative
from ..linalg._panels import unit_columns
from ._answers import scores_at_once
from ._base import Measure
from ._catalog import BUILT_IN
from ._column_scorer import ColumnScorer
from ._context import Context, MeasureOptions
from ._near import MeanScorer
from ._query import Query, SetQuery, checked_query
from ._registry import register_measure
from ._scorer import Best, Scorer


@register_measure
class HittingTime(Measure):
    """The mean number of steps that a walk from a node takes to reach the source.

    Smaller is closer, and the scores are not symmetric. A walk follows out-edges by their weights,
    and stays at a node that has none.

    Parameters
    ----------
    graph : anything that `as_graph` accepts
    steps : int
        A walk that has not arrived by then counts as this many steps. A node with that score is
        unrelated, and never an answer.
    **options
        As for `Measure`.

    References
    ----------
    Sarkar and Moore 2007.

    Examples
    --------
    >>> g = gs.Graph.from_edges(list("abee"), list("dcab"), directed=False)
    >>> gs.HittingTime(g, steps=4).top_k("d")["d"]
    [('a', 2.375), ('e', 3.5), ('b', 3.875)]
    """

    name = "hitting"
    smaller_is_closer = True
    option_help = BUILT_IN[name].option_help

    @guarded
    def __init__(
        self, graph: GraphLike, steps: int = 10, **options: Unpack[MeasureOptions]
    ) -> None:
        self.steps = whole("steps", steps)
        graph = as_graph(graph)
        refuse_negative(graph, "HittingTime")
        super().__init__(graph, **options)

    def _prepare_queries(self) -> None:
        self._arrivals = _Arrivals(self.context, self.steps)

    @guarded
    def scores(self, sources: Nodes, targets: Nodes) -> Scores:
        query = checked_query(self.context, sources, targets)
        return scores_at_once(HittingTime.scorer(self, query))

    def scorer(self, query: Query) -> Scorer:
        return _TimeScorer(self, query, self._arrivals)

    def _set_scorer(self, query: SetQuery) -> Scorer:
        return _MeanTimeScorer(self, query)


class _MeanTimeScorer(MeanScorer):
    measure: HittingTime

    def _relates(self, scores: Scores) -> Mask:
        return scores < self.measure.steps


class _Arrivals:
    def __init__(self, context: Context, steps: int) -> None:
        self._walk, self._xp, self.steps = context.walk("out"), context.xp, steps
        self.source_bytes = 32 * context.graph.n_nodes

    def columns(self, sources: Nodes) -> Floats:
        arrived = unit_columns(sources, self._walk.shape[0])
        saved, own = arrived.copy(), (sources, self._xp.arange(len(sources)))
        for _ in range(
            self.steps - 1
        ):  # Each step at which a walk has arrived is one that it saves.
            arrived = self._walk(arrived)
            arrived[own] = 1.0
            saved += arrived
        return self.steps - saved


class _TimeScorer(ColumnScorer):
    def __init__(self, measure: Measure, query: Query, arrivals: _Arrivals) -> None:
        super().__init__(measure, query, arrivals, quicker_way="ask about fewer sources")
        self._never = arrivals.steps

    def best(self, sources: Nodes) -> Best:
        times = self.scores(sources)
        related = self.measure.xp.where(times < self._never, times, np.nan)
        return self.select(related, sources, self.query.targets)
