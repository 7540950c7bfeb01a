"""Personalised PageRank by pushing forward from the source (Andersen, Chung and Lang 2006).

A push counts the visits of a walk that goes on with the chance ``damping`` and ends at a sink. A
score is a node's share of all the visits, whose expected number, the source's *lifetime*, is known
from the fit. So the visits that a push did not reach are known in sum. Most of them belong to
hubs, which gather many small leftovers, and they are dealt out as long walks would spread them.

Within a community the leftovers stay near where they are. So on an undirected graph, each contender
looks at what its neighbours have left. The steps after that are taken to fade from there to the
long walks' spread, at a fixed rate.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, to_host
from ...algorithms.push.records import Push, PushRule
from ...backends._protocol import Backend
from ...graph._csr import Csr, are_few, distinct, pack, run_starts
from ...graph._patch import ByNode, by_node
from .._base import Measure
from .._context import Context, inverses
from .._local import (
    LocalScorer,
    LocalWalk,
    edge_costs,
    leafy_hubs,
    sharing_pusher,
    unit_vectors,
    usual_source_bytes,
)
from .._query import Query
from ._visits import Visits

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
_STAYING = 0.65  # This share of the leftovers' unevenness is taken to outlast each step.
_EDGE_BYTES = 64


class PageRankPush:
    """What the pushes of every query share."""

    def __init__(self, context: Context, damping: float, known: Visits) -> None:
        self.context, self.known, self._damping = context, known, damping
        self._most_gain = max(_MOST_GAIN, damping / (1 - damping))
        self._rows = rows = context.rows()
        self._scales = by_node(rows, "scales", lambda x: inverses(context.backend.row_sums(x)))
        self._costs = by_node(rows, "costs", partial(_weighted_costs, context.backend))
        hubs, self._foresight = leafy_hubs(context, rows), 1 / (1 - damping * _STAYING)
        self.looks_ahead = not (context.graph.directed or len(hubs))
        rule = PushRule(
            rows,
            self._scales,
            scales_receivers=False,
            costs=self._costs,
            factor=damping,
            repeats=True,
            largest=1 / (1 - damping),
            foresight=self._foresight,
        )
        self._push = sharing_pusher(context, rule, hubs)

    def finer(self, nodes: Nodes) -> Floats:
        """Say how many times finer each source's threshold must be, since its answers nearly tie.

        A hub's neighbours tie, and so do a leaf's siblings. A walk that soon ends at a sink leaves
        only faint traces to tell them apart, but is also cheap to follow.
        """
        xp, edges = self.context.xp, self._rows.take(nodes)
        degrees = xp.maximum(edges.degrees(), 1).astype(float)
        met = edges.values() * edges.by_row(self._scales[nodes]) * self._costs[edges.indices]
        mean_met = self.context.backend.row_sums(edges.with_weights(met))
        siblings = xp.minimum(_SIBLING_WEIGHT * mean_met / degrees**2, _MOST_SIBLINGS)
        survival = self.known.lifetimes(nodes) * (1 - self._damping)
        faint = xp.minimum((_SHORT_SURVIVAL / survival) ** 13, _MAX_REFINEMENT)
        faint = xp.minimum((degrees / _FEW_TIES) ** 4, faint)
        return xp.sqrt(1 + (degrees + siblings) / _TIE_DEGREE) * xp.maximum(faint, 1.0)

    def visits(self, push: Push, lifetimes: Floats) -> Csr:
        """Count the visits from each start, which must lie within one component."""
        xp, starts = self.context.xp, push.starts
        found, totals = self._push(push._replace(least=push.least / (1 + self._most_gain)))
        visits = found.values()
        gains = found.by_row(xp.maximum(lifetimes - totals, 0.0)) * self.known.spread(starts, found)
        if push.looking_from is not None:
            has_looked = visits > found.by_row(push.looking_from)
            gains *= xp.where(has_looked, 1 - self._foresight * (1 - self._damping), 1.0)
        return found.with_weights(visits + xp.minimum(gains, self._most_gain * visits))


def _weighted_costs(backend: Backend, rows: Csr) -> NDArray[np.float32]:
    """Let a node keep less if a few edges have most of its weight, since those would get it all.

    Its cost lies midway between its degree and the number of equal edges that spread as thinly.
    """
    if rows.weights is None:
        return edge_costs(rows)
    chances = rows.scaled(inverses(backend.row_sums(rows)), None)
    squares = backend.row_sums(chances.with_weights(chances.values() ** 2))
    return rows.xp.sqrt(edge_costs(rows) / rows.xp.where(squares > 0, squares, 1.0)).astype(
        np.float32
    )


class FromSources:
    """The walks from a query's sources. Their facts are kept in the order of those that rise."""

    own_score: float | None = None

    def __init__(self, push: PageRankPush, sources: Nodes) -> None:
        self._push, self._xp, self._sources = push, push.context.xp, distinct(sources.copy())
        self.source_bytes: float = usual_source_bytes(push.context)

    @cached_property
    def _lifetimes(self) -> Floats:
        return self._by_source(self._push.known.lifetimes)

    @cached_property
    def _finer(self) -> Floats:
        return self._by_source(self._finer_of)

    def _finer_of(self, nodes: Nodes) -> Floats:
        context = self._push.context
        if are_few(nodes):
            return self._push.finer(nodes)
        row_bytes = _EDGE_BYTES * (1 + context.rows().nnz / max(context.graph.n_nodes, 1))
        return context.batches.joined(
            None, len(nodes), row_bytes, lambda at: self._push.finer(nodes[at])
        )

    def _by_source(self, of_nodes: Callable[[Nodes], Floats]) -> Floats:
        return of_nodes(self._sources)

    def thresholds(self, sources: Nodes, cutoffs: Floats) -> Floats:
        at = self._xp.searchsorted(self._sources, sources)
        visits = cutoffs * self._xp.minimum(self._lifetimes[at], _MAX_LIFETIME)
        return _THRESHOLD_PER_VISIT * visits / self._finer[at]

    def vectors(
        self,
        sources: Nodes,
        thresholds: Floats,
        cutoffs: Floats,
        trial: bool = False,
        contenders: Floats | None = None,
    ) -> Csr:
        lifetimes = self._lifetimes[self._xp.searchsorted(self._sources, sources)]
        push = Push(self._starts(sources), thresholds, cutoffs * lifetimes)
        if contenders is not None and self._push.looks_ahead:
            push = push._replace(looking_from=contenders * lifetimes)
        visits = self._visits(push, lifetimes)
        return visits.with_weights(visits.values() / visits.by_row(lifetimes))

    def _starts(self, sources: Nodes) -> Csr:
        return unit_vectors(sources, self._push.context.graph.n_nodes)

    def _visits(self, push: Push, lifetimes: Floats) -> Csr:
        return self._push.visits(push, lifetimes)


class FromSets(FromSources):
    """Here a source is the number of a set, whose walk starts at each seed by its weight."""

    def __init__(self, push: PageRankPush, sets: Csr) -> None:
        super().__init__(push, sets.xp.arange(sets.n_rows, dtype=np.int32))
        self._sets = sets

    def _by_source(self, of_nodes: Callable[[Nodes], Floats]) -> Floats:
        return self._sums(self._sets, of_nodes)

    def _sums(self, rows: Csr, of_nodes: Callable[[Nodes], Floats]) -> Floats:
        terms = rows.with_weights(rows.values() * of_nodes(rows.indices))
        return self._push.context.backend.row_sums(terms)

    def _starts(self, sources: Nodes) -> Csr:
        return self._sets.take(sources)

    def _visits(self, push: Push, lifetimes: Floats) -> Csr:
        context, sets = self._push.context, push.starts.moved(to_host)
        # Missed visits are dealt out within a component, so each of those gets its own push.
        keys = pack(sets.row_ids(), self._push.known.components(sets.indices))
        order = np.argsort(keys, kind="stable")
        firsts = np.append(np.flatnonzero(run_starts(keys[order])), sets.nnz)
        parts = Csr(firsts, sets.indices[order], sets.values()[order], sets.n_cols)
        parts, owners = parts.moved(context.backend.array), sets.row_ids()[firsts[:-1]]
        owners, own = context.backend.array(owners), self._sums(parts, self._push.known.lifetimes)
        levels = None if push.looking_from is None else push.looking_from[owners]
        each = Push(parts, push.thresholds[owners], push.least[owners], looking_from=levels)
        found = self._push.visits(each, own)
        indptr = found.indptr[context.backend.array(firsts.searchsorted(sets.indptr))]
        return Csr(indptr, found.indices, found.weights, found.n_cols)


class PenalizedScorer(LocalScorer):
    """A node with few in-edges can rank high on a faint score, so every score is kept.

    Its error is small in the same proportion, and the thresholds need not change.
    """

    def __init__(
        self,
        measure: Measure,
        query: Query,
        walk: LocalWalk,
        epsilon: float | None,
        coarseness: float,
        by: ByNode[np.float64],
    ) -> None:
        super().__init__(measure, query, walk, epsilon, coarseness)
        self._divisors = by

    def _vectors(
        self, sources: Nodes, thresholds: Floats, cutoffs: Floats, contenders: Floats | None
    ) -> Csr:
        found = super()._vectors(sources, thresholds, 0 * cutoffs, None)
        return found.with_weights(found.values() / self._divisors[found.indices])
