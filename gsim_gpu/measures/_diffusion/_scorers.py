"""How the exact and the low-rank form of Diffusion answer a query."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from ..._arrays import Floats, Nodes, Scores
from ..._crossovers import EstimatedNorms
from .._base import Measure
from .._local import local_advice
from .._query import Query, with_self_score
from .._scorer import Best, Scorer
from ._exact import ExactDiffusion
from ._shortlist import Rescoring

_SHORTLIST = 128


class ExactScorer(Scorer):
    def __init__(
        self, measure: Measure, query: Query, exact: ExactDiffusion, estimates: Callable[[], Floats]
    ) -> None:
        super().__init__(measure, query)
        self._exact = exact
        self.source_bytes += exact.column_bytes
        self.quicker_way = local_advice("Diffusion")
        self._width = max(_SHORTLIST, 3 * query.selection.k) if query.selection else query.size
        is_large = query.size >= EstimatedNorms.least_targets and query.size > self._width
        self._estimates = estimates() if is_large else None

    def scores(self, sources: Nodes) -> Scores:
        exact, targets = self._exact, self.query.targets
        scores = exact.rounded(exact.partial(sources, targets) + exact.norms(targets))
        return with_self_score(scores, sources, self.query, 0.0)

    def best(self, sources: Nodes) -> Best:
        targets = self.query.targets
        if self._estimates is None:
            return super().best(sources)
        partial = self._exact.partial(sources, targets)
        shortlist = Rescoring(
            self._exact,
            self._estimates,
            targets,
            partial,
            lambda scores, nodes, wanted: self.select(scores, sources, nodes, wanted),
        )
        return shortlist.best(self.selection, self._width)


class Points(NamedTuple):
    """A point for each node, and its squared length."""

    coordinates: Floats
    squares: Floats

    def distances(self, us: Nodes, vs: Nodes) -> Floats:
        gaps = self.coordinates[us] - self.coordinates[vs]
        return (gaps * gaps).sum(axis=1)


class EmbeddingScorer(Scorer):
    """Finds |a|**2 - 2 a.b + |b|**2 in one matrix product, by giving each side two more columns."""

    def __init__(self, measure: Measure, query: Query, points: Points) -> None:
        super().__init__(measure, query)
        self._points = points
        self.source_bytes = 10 * query.size + 8 * points.coordinates.shape[1]

    @cached_property
    def _target_side(self) -> Floats:
        xp, points, targets = self.measure.xp, self._points, self.query.targets
        squares, ones = points.squares[targets][:, None], xp.ones((len(targets), 1))
        return xp.concatenate([points.coordinates[targets], squares, ones], axis=1)

    def scores(self, sources: Nodes) -> Scores:
        xp, points = self.measure.xp, self._points
        squares, ones = points.squares[sources][:, None], xp.ones((len(sources), 1))
        source_side = xp.concatenate([-2 * points.coordinates[sources], ones, squares], axis=1)
        scores = source_side @ self._target_side.T
        xp.maximum(scores, 0.0, out=scores)
        return with_self_score(scores, sources, self.query, 0.0)
