"""Columns of SimRank from its series, sum(c**t P**t diagonal P.T**t), in two sweeps.

A sweep outward finds where each source's walk is after t steps; Horner's rule brings that back.
After t steps, at h, the rest of the series is c**t P**t S h. S has entries up to 1, so the sweep's
gain is S's largest row sum.
"""

import math

import numpy as np

from ..._arrays import Floats, Nodes
from ...linalg._operators import Sparse
from ...linalg._panels import Panel, apply, units
from .._context import Context
from ._outward import OutwardSweep


class SimRankSeries:
    def __init__(
        self, context: Context, walk: Sparse, diagonal: Floats, decay: float, tol: float
    ) -> None:
        self._walk, self._decay, self._n = walk, decay, walk.shape[0]
        self._sweep = OutwardSweep(context, walk, diagonal, decay, tol)
        self.source_bytes, self._gain = self._sweep.source_bytes, math.inf
        if self._n:
            sums = self._sum(Panel(context.xp.ones((self._n, 1))))
            self._gain = float(sums.max()) * 1.01 + self._sweep.limit * self._n

    def columns(self, sources: Nodes) -> Floats:
        return self._sum(units(self._walk, sources))

    def _sum(self, walkers: Panel) -> Floats:
        levels = self._sweep.levels(walkers, self._gain).panels
        total = levels.pop()
        total = Panel(total.values.astype(np.float64, copy=False), total.support)
        while levels:
            total = apply(self._walk, total, self._decay, levels.pop())
        return total.dense(self._n)
