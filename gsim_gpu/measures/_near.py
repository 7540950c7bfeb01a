"""Ranking against a set of seeds, by the weighted mean of their scores."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._arrays import Floats, Mask, Nodes, Scores, to_host
from ..graph._csr import Csr
from ._answers import ranking_scorer
from ._context import Context
from ._query import Query, SetQuery
from ._scorer import MeasureLike, Scorer

_SEED_BYTES = 32  # A seed's row takes this much for each target, with its copies.


def weighted_rows(
    context: Context,
    sets: Csr,
    rows_of: Callable[[Nodes], Scores],
    width: int,
    seed_bytes: float,
) -> Floats:
    """Add up the weighted rows of each set's seeds.

    All the first seeds are added, then all the second, and so on. So no sum depends on the batches.
    """
    backend, xp, host = context.backend, context.xp, sets.moved(to_host)
    places = np.arange(host.nnz) - host.by_row(host.indptr[:-1])
    order = np.argsort(places, kind="stable")
    places, seeds = places[order], host.indices[order]
    owners, weights = backend.array(host.row_ids()[order]), backend.array(host.values()[order])
    sums = xp.zeros((sets.n_rows, width))

    def add(part: slice) -> None:
        distinct, row_of = np.unique(seeds[part], return_inverse=True)
        terms = rows_of(backend.array(distinct))[backend.array(row_of)] * weights[part][:, None]
        starts = np.flatnonzero(np.diff(places[part], prepend=-1)).tolist()
        for first, end in pairwise([*starts, len(row_of)]):
            if end - first == len(sums):
                sums[...] += terms[first:end]
            else:
                sums[owners[part][first:end]] += terms[first:end]

    context.batches.run(None, host.nnz * bool(width), seed_bytes + _SEED_BYTES * width, add)
    return sums


class MeanScorer(Scorer):
    """A similarity of NaN counts as 0, and a distance of NaN keeps its node from the answers."""

    query: SetQuery

    def __init__(
        self, measure: MeasureLike, query: SetQuery, make: Callable[[Query], Scorer] | None = None
    ) -> None:
        """The seeds' scorer is the measure's own, unless there is a function to ``make`` it."""
        super().__init__(measure, query)
        targets = None if query.everyone else query.targets
        each = Query(measure.context, query.sets.indices, targets, scope=query.scope)
        self._each = make(each) if make else ranking_scorer(measure, each)
        self.notes, self.quicker_way = self._each.notes, self._each.quicker_way

    def scores(self, sources: Nodes) -> Scores:
        xp, sets = self.measure.xp, self.query.sets.take(sources)
        # Beside each score goes a mark of whether it relates the two nodes.
        both = self._sums(sets, self._marked_rows, 2 * self.query.size)
        return xp.where(both[:, self.query.size :] > 0, both[:, : self.query.size], np.nan)

    def review(self) -> None:
        self._each.review()

    def finish(self) -> None:
        self._each.finish()

    def _sums(self, sets: Csr, rows_of: Callable[[Nodes], Scores], width: int) -> Floats:
        return weighted_rows(self.measure.context, sets, rows_of, width, self._each.source_bytes)

    def _relates(self, scores: Scores) -> Mask:
        return ~self.measure.xp.isnan(scores)

    def _counted(self, scores: Scores) -> Scores:
        xp = self.measure.xp
        return scores if self.measure.smaller_is_closer else xp.where(xp.isnan(scores), 0.0, scores)

    def _marked_rows(self, seeds: Nodes) -> Scores:
        scores = self._each.scores(seeds)
        marks = self._relates(scores).astype(scores.dtype)
        return self.measure.xp.concatenate([self._counted(scores), marks], axis=1)
