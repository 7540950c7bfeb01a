"""The scorer of a measure that computes a source's scores with every node at once."""

from typing import Protocol

from .._arrays import Floats, Nodes, Scores
from ._base import Measure
from ._query import Query, rows_for, with_self_score
from ._scorer import Scorer


class ColumnSolver(Protocol):
    source_bytes: int

    def columns(self, sources: Nodes) -> Floats:
        """Compute a panel with a row for each node, and a column for each source."""


class ColumnScorer(Scorer):
    def __init__(
        self,
        measure: Measure,
        query: Query,
        solver: ColumnSolver,
        own_score: float | None = None,
        quicker_way: str = "",
    ) -> None:
        super().__init__(measure, query)
        self._solver, self._own_score, self.quicker_way = solver, own_score, quicker_way
        self.source_bytes = solver.source_bytes + 16 * query.size

    def scores(self, sources: Nodes) -> Scores:
        scores = rows_for(self.query, self._solver.columns(sources))
        if self._own_score is None:
            return scores
        return with_self_score(scores, sources, self.query, self._own_score)
