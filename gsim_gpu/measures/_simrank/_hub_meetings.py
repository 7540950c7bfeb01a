"""The part of the diagonal's equations that goes through a large hub, found for all nodes at once.

Each of a hub's d leaves would follow its walk to all the others, which takes d**2 steps. So the
sampled walks *stop* at such a hub. With x the place of a stopped walk after t steps, what they miss
is c**t x[hub] times the product of x with the hub's own scores, in which other nodes count twice.
Both factors are sparse products, for every node's walk together.
"""

import numpy as np

from ..._arrays import Floats, Mask, Nodes
from ...graph._csr import Csr, offsets_of
from ...linalg._operators import Operator, Sparse, Terms, combined
from .._context import Context

# A hub's products cost about as much as this many finely sampled walks over the whole graph.
_WALKS_PER_HUB = 4


def stopping_hubs(walk: Sparse, is_sampled: Mask, tol: float) -> Mask:
    """Mark the hubs at which it is cheaper to stop the walks of these nodes than to go on."""
    arrivals = walk.T(is_sampled.astype(np.float64))
    # A walk that goes on takes only a sample of a hub's edges, whose size grows as tol falls.
    followed = walk.backend.xp.minimum(walk.rows.degrees(), 1 / tol)
    return arrivals * followed >= _WALKS_PER_HUB * walk.rows.nnz


def stopped_at(is_hub: Mask, rows: Csr) -> Csr:
    is_kept = rows.by_row(~is_hub)
    weights = None if rows.weights is None else rows.weights[is_kept]
    return Csr(offsets_of(rows.degrees() * ~is_hub), rows.indices[is_kept], weights, rows.n_cols)


class WithHubs(Operator):
    """Completes the ``stopped`` walks' equations. Those that are not sampled stay as they are."""

    def __init__(
        self,
        context: Context,
        stopped: Operator,
        walk: Sparse,
        is_hub: Mask,
        is_sampled: Mask,
        decay: float,
        depth: int,
    ) -> None:
        super().__init__(context.backend, walk.shape)
        self._stopped, self._is_hub, self._is_sampled = stopped, is_hub, is_sampled
        self._walk, self._decay, self._depth = walk, decay, depth
        going_on = context.xp.where(is_hub, 0.0, 1.0 if walk.left is None else walk.left)
        self._until_hub = Sparse(context.backend, walk.rows, going_on, walk.right)
        self._hubs = context.xp.flatnonzero(is_hub)
        fitting = context.memory.budget() // (4 * 8 * depth * len(is_hub))
        self._width = max(1, min(fitting, context.backend.panel_width))

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        image = self._stopped(x * ~self._is_hub)
        for first in range(0, len(self._hubs), self._width):
            image += self._through(self._hubs[first : first + self._width], x)
        return combined(self.backend.xp.where(self._is_sampled, image, x), scale, terms)

    def _through(self, hubs: Nodes, diagonal: Floats) -> Floats:
        xp = self.backend.xp
        arrivals = xp.zeros((len(diagonal), len(hubs)))
        arrivals[hubs, xp.arange(len(hubs))] = 1
        scores = self._scores(arrivals, diagonal) * (2.0 - self._is_hub)[:, None]
        total = arrivals * scores
        for _ in range(self._depth):
            arrivals, scores = self._until_hub(arrivals, self._decay), self._until_hub(scores)
            total += arrivals * scores
        return total.sum(axis=1)

    def _scores(self, starts: Floats, diagonal: Floats) -> Floats:
        levels = [starts]
        for _ in range(self._depth):
            levels.append(self._walk.T(levels[-1]))
        total = levels.pop() * diagonal[:, None]
        while levels:
            total = self._walk(total, self._decay, (1.0, levels.pop() * diagonal[:, None]))
        return total
