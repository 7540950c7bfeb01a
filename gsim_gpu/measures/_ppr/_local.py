"""Personalised PageRank by pushing forward from the source (Andersen, Chung and Lang 2006).

A push counts the visits of a walk that goes on with the chance ``damping`` and ends at a sink. A
score is a node's share of all the visits, whose expected number, the source's *lifetime*, is known
from the fit. So the visits that a push did not reach are known in sum. Most of them belong to
hubs, which gather many small leftovers, and they are dealt out as long walks would spread them.
"""

import numpy as np

from ..._arrays import Floats, Nodes, to_host
from ...algorithms.push.records import ENTRY_BYTES, Push
from ...graph._csr import Csr, pack, run_starts
from ...linalg._operators import Sparse
from ...linalg._resolvent import checked, resolve, resolvent_steps
from .._base import Fitted, Measure
from .._components import ComponentSums, components_of
from .._context import Context
from .._local import (
    LocalScorer,
    LocalWalk,
    edge_costs,
    nodes_per_source,
    pusher_along,
    unit_vectors,
)
from .._progress import reporter
from .._query import Query
from .._validation import fitted_rows

# A source's push threshold is this share of the visits to its tenth best node.
_THRESHOLD_PER_VISIT = 1.3e-4
_MAX_LIFETIME = 10  # The threshold stops growing with the lifetime here, to keep scores accurate.

# Where a source's answers nearly tie, its threshold is made smaller. That begins at this degree.
_TIE_DEGREE = 100
# A leaf's siblings tie too, so its degree counts as this multiple of its hub's, up to a limit.
_SIBLING_WEIGHT, _MOST_SIBLINGS = 3, 300
_FEW_TIES = 10  # Up to this many neighbours all fit among the answers, so their ties do no harm.
# Where sinks cut a walk to under this share of its length, the threshold is divided by up to this.
_SHORT_SURVIVAL, _MAX_REFINEMENT = 0.55, 2000

_MOST_GAIN = 4  # Dealing out the missed visits adds at most this many times what the push found.
_SPREAD_ERROR = 1e-2  # The shares by which they are dealt out are only this accurate.


def local_fit(context: Context, damping: float, tol: float) -> Fitted:
    """Find each node's lifetime, and its share of where its component's long walks go."""
    xp, walk, strengths = context.xp, context.walk("out"), context.walkable_strengths("out")
    going_on = max(damping, 1e-300)
    steps = checked(resolvent_steps(going_on, tol * (1 - damping)), "damping", damping)
    with reporter(context.progress, "fitting personalised PageRank") as report:
        if context.graph.directed:
            lifetimes = resolve(walk, xp.ones(len(strengths)), damping, *steps)
            report(1, 2)
            rough = resolvent_steps(going_on, _SPREAD_ERROR)
            visits = resolve(walk.T, walk.T(walk.rows.degrees().astype(float)), damping, *rough)
        else:
            lifetimes, visits = xp.where(strengths > 0, 1 / (1 - damping), 1.0), strengths
        report(2, 2)
    sums = ComponentSums(context)(visits)
    return {"lifetimes": lifetimes, "spread": visits / xp.where(sums > 0, sums, 1.0)}


def _tie_breaking(walk: Sparse, survival: Floats) -> Floats:
    """Say how many times finer each source's threshold must be, since its answers nearly tie.

    A hub's neighbours tie, and so do a leaf's siblings. A walk that soon ends at a sink, and so has
    a small ``survival``, leaves only faint traces to tell them apart, but is also cheap to follow.
    """
    xp = walk.backend.xp
    degrees = xp.maximum(walk.rows.degrees(), 1).astype(float)
    siblings = xp.minimum(_SIBLING_WEIGHT * walk(degrees) / degrees**2, _MOST_SIBLINGS)
    faint = xp.minimum(
        (degrees / _FEW_TIES) ** 4, xp.minimum((_SHORT_SURVIVAL / survival) ** 13, _MAX_REFINEMENT)
    )
    return xp.sqrt(1 + (degrees + siblings) / _TIE_DEGREE) * xp.maximum(faint, 1.0)


class PageRankPush:
    """What the pushes of every query share."""

    def __init__(self, context: Context, damping: float, fitted: Fitted) -> None:
        walk, self.context = context.walk("out"), context
        self._most_gain = max(_MOST_GAIN, damping / (1 - damping))
        self.lifetimes = fitted_rows(context, fitted, "lifetimes")
        self._spread = fitted_rows(context, fitted, "spread")
        self._push = pusher_along(
            context, walk, edge_costs(walk), damping, repeats=True, largest=1 / (1 - damping)
        )
        self.finer = _tie_breaking(walk, self.lifetimes * (1 - damping))

    def visits(self, starts: Csr, lifetimes: Floats, thresholds: Floats, least: Floats) -> Csr:
        """Count the visits from each start, which must lie within one component."""
        xp = self.context.xp
        found, totals = self._push(Push(starts, thresholds, least / (1 + self._most_gain)))
        visits = found.values()
        gains = found.by_row(xp.maximum(lifetimes - totals, 0.0)) * self._spread[found.indices]
        return found.with_weights(visits + xp.minimum(gains, self._most_gain * visits))


class FromSources:
    own_score: float | None = None

    def __init__(self, push: PageRankPush) -> None:
        self._push, self._xp = push, push.context.xp
        self._lifetimes, self._finer = push.lifetimes, push.finer
        self.source_bytes: float = 4 * ENTRY_BYTES * nodes_per_source(push.context)

    def thresholds(self, sources: Nodes, cutoffs: Floats) -> Floats:
        visits = cutoffs * self._xp.minimum(self._lifetimes[sources], _MAX_LIFETIME)
        return _THRESHOLD_PER_VISIT * visits / self._finer[sources]

    def vectors(
        self, sources: Nodes, thresholds: Floats, cutoffs: Floats, trial: bool = False
    ) -> Csr:
        lifetimes = self._lifetimes[sources]
        visits = self._visits(sources, thresholds, cutoffs * lifetimes)
        return visits.with_weights(visits.values() / visits.by_row(lifetimes))

    def _visits(self, sources: Nodes, thresholds: Floats, least: Floats) -> Csr:
        starts = unit_vectors(sources, len(self._lifetimes))
        return self._push.visits(starts, self._lifetimes[sources], thresholds, least)


class FromSets(FromSources):
    """Here a source is the number of a set, whose walk starts at each seed by its weight."""

    def __init__(self, push: PageRankPush, sets: Csr) -> None:
        super().__init__(push)
        self._sets = sets
        self._lifetimes, self._finer = (self._sums(sets, x) for x in (push.lifetimes, push.finer))

    def _sums(self, rows: Csr, by_node: Floats) -> Floats:
        terms = rows.with_weights(rows.values() * by_node[rows.indices])
        return self._push.context.backend.row_sums(terms)

    def _visits(self, sources: Nodes, thresholds: Floats, least: Floats) -> Csr:
        context, sets = self._push.context, self._sets.take(sources).moved(to_host)
        # Missed visits are dealt out within a component, so each of those gets its own push.
        keys = pack(sets.row_ids(), components_of(context.graph)[sets.indices])
        order = np.argsort(keys, kind="stable")
        firsts = np.append(np.flatnonzero(run_starts(keys[order])), sets.nnz)
        parts = Csr(firsts, sets.indices[order], sets.values()[order], sets.n_cols)
        parts, owners = parts.moved(context.backend.array), sets.row_ids()[firsts[:-1]]
        owners, lifetimes = context.backend.array(owners), self._sums(parts, self._push.lifetimes)
        found = self._push.visits(parts, lifetimes, thresholds[owners], least[owners])
        indptr = found.indptr[context.backend.array(firsts.searchsorted(sets.indptr))]
        return Csr(indptr, found.indices, found.weights, found.n_cols)


class PenalizedScorer(LocalScorer):
    """A node with few in-edges can rank high on a faint score, so every score is kept.

    Its error is small in the same proportion, and the thresholds need not change.
    """

    def __init__(
        self, measure: Measure, query: Query, walk: LocalWalk, epsilon: float | None, by: Floats
    ) -> None:
        super().__init__(measure, query, walk, epsilon)
        self._divisors = by

    def _vectors(self, sources: Nodes, thresholds: Floats, cutoffs: Floats) -> Csr:
        found = super()._vectors(sources, thresholds, 0 * cutoffs)
        return found.with_weights(found.values() / self._divisors[found.indices])
