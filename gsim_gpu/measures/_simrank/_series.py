"""Columns of SimRank from its series, sum(c**t P**t diagonal P.T**t), in two sweeps.

A sweep outward finds where each source's walk is after t steps; Horner's rule brings that back.
After t steps, at h, the rest of the series is at most c**t max(S h). S has entries up to 1, so
that is under both c**t sum(h) and c**t max(h) times S's largest row sum: a walk that dies out or
spreads thin stops early. A walk that is still on few nodes goes on, since it costs little and may
be about to find its source's only related nodes.
"""

import math
from types import ModuleType

import numpy as np

from ..._arrays import Floats, Nodes, Scores
from ...linalg._blocks import Block, apply, units
from ...linalg._operators import Sparse
from .._base import Measure
from .._context import Context
from .._local import local_advice
from .._query import Query, with_self_score
from .._scorer import Scorer
from ._dense import SEARCH_STEPS

_SHARE_OF_TOL = 0.1  # The rest of tol is left for the diagonal.
_FEW_NODES = 1024


class SimRankSeries:
    def __init__(
        self, context: Context, walk: Sparse, diagonal: Floats, decay: float, tol: float
    ) -> None:
        self._xp, self._walk, self._diagonal, self._decay = context.xp, walk, diagonal, decay
        self._n, self._limit = walk.shape[0], tol * _SHARE_OF_TOL
        self._stored: type[np.floating] = np.float32 if tol >= 1e-5 else np.float64
        self._depth = math.ceil(math.log(self._limit) / math.log(decay))
        entry = np.dtype(self._stored).itemsize
        self.source_bytes = self._n * (self._depth * entry + 40)
        context.require(self.source_bytes, "one SimRank query", "raise tol or lower decay")
        searched = min(self._n, _FEW_NODES * context.backend.block_width)
        self.source_bytes += searched * max(SEARCH_STEPS - self._depth, 0) * entry
        self._row_sum = math.inf
        if self._n:
            sums = self._sum(Block(self._xp.ones((self._n, 1))))
            self._row_sum = float(sums.max()) * 1.01 + self._limit * self._n

    def columns(self, sources: Nodes) -> Floats:
        return self._sum(units(sources))

    def _sum(self, walkers: Block) -> Floats:
        xp, levels = self._xp, []
        alive = xp.ones(walkers.values.shape[1], dtype=bool)
        for step in range(1, max(self._depth, SEARCH_STEPS + 1) + 1):
            level = walkers.values.astype(self._stored)
            level *= walkers.at_support(self._diagonal).astype(self._stored)[:, None]
            if not bool(alive.all()):  # Each source stops for itself, whatever shares its batch.
                level *= alive
            levels.append(Block(level, walkers.support))
            walkers = apply(self._walk.T, walkers)
            if not len(walkers.values):
                break
            mass, peak = _column_sums_and_peaks(walkers.values, xp)
            rest = mass if self._row_sum == math.inf else xp.minimum(mass, peak * self._row_sum)
            needed = alive & (rest * self._decay**step > self._limit) & (step < self._depth)
            ending = xp.flatnonzero(alive & ~needed & (mass > 0))
            alive = needed.copy()
            if step <= SEARCH_STEPS and len(ending):
                alive[ending] = (walkers.values[:, ending] > 0).sum(axis=0) <= _FEW_NODES
            if not bool(alive.any()):
                break
            if not bool(needed.any()):
                walkers = Block(walkers.values * alive, walkers.support).without_zero_rows()
        total = levels.pop()
        total = Block(total.values.astype(np.float64), total.support)
        while levels:
            total = apply(self._walk, total, self._decay, levels.pop())
        return total.dense(self._n)


class SeriesScorer(Scorer):
    def __init__(self, measure: Measure, query: Query, series: SimRankSeries) -> None:
        super().__init__(measure, query)
        self._series, self.source_bytes = series, series.source_bytes + 16 * query.size
        self.quicker_way = local_advice("SimRank")

    def scores(self, sources: Nodes) -> Scores:
        columns, query = self._series.columns(sources), self.query
        wanted = columns if query.everyone else columns[query.targets]
        return with_self_score(self.measure.xp.ascontiguousarray(wanted.T), sources, query, 1.0)


def _column_sums_and_peaks(values: Floats, xp: ModuleType) -> tuple[Floats, Floats]:
    """Reduce the columns, after folding them into wide rows, since narrow rows are slow."""
    fold, width = 64, values.shape[1]
    cut = len(values) - len(values) % fold
    if not cut:
        return values.sum(axis=0), values.max(axis=0)
    wide, rest = values[:cut].reshape(-1, fold * width), values[cut:]
    sums = xp.concatenate([wide.sum(axis=0).reshape(fold, width), rest])
    peaks = xp.concatenate([wide.max(axis=0).reshape(fold, width), rest])
    return sums.sum(axis=0), peaks.max(axis=0)
