"""Columns of SimRank from its series, sum(c**t P**t diagonal P.T**t), in two sweeps.

A sweep outward finds where each source's walk is after t steps; Horner's rule brings that back.
After t steps, at h, the rest of the series is at most c**t max(S h). S has entries up to 1, so
that is under both c**t sum(h) and c**t max(h) times S's largest row sum: a walk that dies out or
spreads thin stops early. A walk that is still on few nodes goes on, since it costs little and may
be about to find its source's only related nodes.
"""

import math

import numpy as np

from ..._arrays import Floats, Mask, Nodes, Scores, to_host
from ..._wording import argument
from ...linalg._blocks import Block, apply, sparse_room, unit_columns, units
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
        self._backend, self._rounds = context.backend, tol >= 1e-5
        self._depth = math.ceil(math.log(self._limit) / math.log(decay))
        entry = 4 if self._rounds else 8
        self.source_bytes = self._n * (self._depth * entry + 40)
        context.require(
            self.source_bytes,
            "one SimRank query",
            f"raise {argument('tol')} or lower {argument('decay')}",
        )
        searched = min(self._n, _FEW_NODES * context.backend.block_width)
        self.source_bytes += searched * max(SEARCH_STEPS - self._depth, 0) * entry
        self._may_widen = 2 * self.source_bytes <= context.budget()
        self._row_sum = math.inf
        if self._n:
            sums = self._sum(Block(self._xp.ones((self._n, 1))))
            self._row_sum = float(sums.max()) * 1.01 + self._limit * self._n

    def columns(self, sources: Nodes) -> Floats:
        if sparse_room(self._walk) > 0:
            return self._sum(units(sources))
        return self._sum(Block(unit_columns(sources, self._n)))

    def _outward(self, walkers: Block) -> list[Block]:
        """List where the walks are after each step, times the diagonal, while that matters."""
        backend, last, levels = self._backend, max(self._depth, SEARCH_STEPS + 1), []
        alive, judged = np.ones(walkers.values.shape[1], bool), 1
        facts = self._xp.empty((last, 3, len(alive)))
        for step in range(last):
            walkers = apply(self._walk.T, walkers) if step else walkers
            scales = walkers.at_support(self._diagonal)
            level = backend.keep_level(
                walkers.values, scales, facts[step], self._rounds, self._may_widen
            )
            levels.append(Block(level, walkers.support))
            if not step or (step % backend.check_every and step < last - 1):
                continue
            masks = []
            for at, found in enumerate(to_host(facts[judged : step + 1]), judged):
                needed, alive = self._going_on(at, alive, *found)
                masks += [alive] if alive.any() else []
            del levels[judged + len(masks) :]
            if masks and not masks[-1].all():  # Each source stops for itself, whatever its batch.
                kept = backend.array(np.stack(masks))
                for block, mask in zip(levels[judged:], kept, strict=True):
                    block.values[...] *= mask
            if not alive.any():
                break
            judged = step + 1
            if not needed.any() and sparse_room(self._walk) > 0:
                searching = walkers.values * backend.array(alive)
                walkers = Block(searching, walkers.support).without_zero_rows()
        return levels

    def _going_on(
        self, step: int, alive: Mask, mass: Floats, count: Floats, peak: Floats
    ) -> tuple[Mask, Mask]:
        """Mark the walks that tol needs, and those together with the ones that still search."""
        rest = mass if self._row_sum == math.inf else np.minimum(mass, peak * self._row_sum)
        needed = alive & (rest * self._decay**step > self._limit) & (step < self._depth)
        return needed, needed | alive & (mass > 0) & (count <= _FEW_NODES) & (step <= SEARCH_STEPS)

    def _sum(self, walkers: Block) -> Floats:
        levels = self._outward(walkers)
        total = levels.pop()
        total = Block(total.values.astype(np.float64, copy=False), total.support)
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
