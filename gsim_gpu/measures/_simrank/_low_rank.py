"""SimRank with the walk replaced by its truncated SVD, after Li et al. 2010."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Nodes, Scores, array_module, to_host
from ..._checks import notice
from ...linalg._operators import Sparse, inner_products
from ...linalg._ritz import solve_stein
from ...linalg._solvers import Settings, require_rank, truncated_svd
from .._base import Measure
from .._context import Context
from .._query import Query, with_self_score
from .._scorer import Scorer

_NOISE = 1e-13  # A smaller score is only rounding, and would let unrelated nodes rank.


class LowRank(NamedTuple):
    """Off the diagonal, the scores are ``decay * left @ core @ left.T``."""

    left: Floats
    core: Floats
    decay: float

    def weighted_rows(self, nodes: Nodes) -> Floats:
        return self.left[nodes] @ (self.decay * self.core)

    def pairs(self, us: Nodes, vs: Nodes) -> Floats:
        xp, scores = array_module(us), (self.weighted_rows(us) * self.left[vs]).sum(axis=1)
        return xp.where(us == vs, 1.0, scores * (xp.abs(scores) > _NOISE))


def factorise(
    context: Context, walk: Sparse, diagonal: Floats, decay: float, rank: int, seed: int
) -> LowRank:
    backend, xp, rank = context.backend, context.xp, min(rank, context.graph.n_nodes)
    if not rank:
        return LowRank(xp.zeros((0, 0)), xp.zeros((0, 0)), decay)
    require_rank(context.memory, context.graph.n_nodes, rank)
    u, values, v = truncated_svd(walk, rank, Settings(seed=seed))
    u *= backend.array(values)[:, None]
    h = math.sqrt(decay) * to_host(inner_products(backend, v, u))
    if (radius := np.abs(np.linalg.eigvals(h)).max()) >= 1:
        notice(
            f"at rank {rank} the truncated walk grows (sqrt(decay) times its spectral radius "
            f"is {radius:.3g}), so the scores mean little: choose another rank"
        )
    core = backend.array(solve_stein(h, to_host(inner_products(backend, v * diagonal, v))))
    return LowRank(xp.ascontiguousarray(u.T), core, decay)


class LowRankScorer(Scorer):
    def __init__(self, measure: Measure, query: Query, factors: LowRank) -> None:
        super().__init__(measure, query)
        self._factors, self.source_bytes = factors, 20 * query.size

    @cached_property
    def _target_rows(self) -> Floats:
        left = self._factors.left
        return left if self.query.everyone else left[self.query.targets]

    def scores(self, sources: Nodes) -> Scores:
        scores = self._factors.weighted_rows(sources) @ self._target_rows.T
        scores *= self.measure.xp.abs(scores) > _NOISE
        return with_self_score(scores, sources, self.query, 1.0)
