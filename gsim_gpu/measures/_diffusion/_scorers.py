"""How the exact and the low-rank form of Diffusion answer a query."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

from ..._arrays import Floats, Nodes, Scores
from ..._crossovers import EstimatedNorms
from ...backends._protocol import Selection
from .._base import Measure
from .._local import local_advice
from .._near import weighted_rows
from .._query import Query, SetQuery, with_self_score
from .._scorer import Best, Scorer, best_with_own_score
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
        return with_self_score(self._distances(sources), sources, self.query, 0.0)

    def best(self, sources: Nodes) -> Best:
        return best_with_own_score(self, sources, 0.0, partial(self._search, sources))

    def _partial(self, sources: Nodes) -> Floats:
        return self._exact.partial(sources, self.query.targets)

    def _distances(self, sources: Nodes) -> Floats:
        return self._exact.rounded(self._partial(sources) + self._exact.norms(self.query.targets))

    def _search(self, sources: Nodes, selection: Selection) -> Best:
        targets = self.query.targets
        if not self.query.size:
            return self.select(self.measure.xp.zeros((len(sources), 0)), sources, targets)
        if self._estimates is None:
            return self.select(self._distances(sources), sources, targets, selection)
        shortlist = Rescoring(
            self._exact,
            self._estimates,
            targets,
            self._partial(sources),
            lambda scores, nodes, wanted: self.select(scores, sources, nodes, wanted),
        )
        return shortlist.best(selection, self._width)


class ExactSetScorer(ExactScorer):
    """A mean of distances has each target's norm just once, so the same shortlist serves."""

    query: SetQuery

    def best(self, sources: Nodes) -> Best:
        return self._search(sources, self.selection)

    def _partial(self, sources: Nodes) -> Floats:
        sets, size = self.query.sets.take(sources), self.query.size
        seed_rows = partial(self._exact.partial, targets=self.query.targets)
        return weighted_rows(self.measure.context, sets, seed_rows, size, self.source_bytes)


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
