"""Diffusion distances by pushes. C is (I - mu D)**-1, and a norm is a column's, squared.

A push backward from node i gives column i of C. The fit does that for every node, and keeps only
the norms. A query pushes a source's column forward again, which gives its products with the columns
near it. Every other product is taken as 0, so of those nodes the ones of least norm are closest.
"""

from copy import copy
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..._arrays import Floats, Nodes, Scores
from ...algorithms.push.records import Push, Pushed
from ...graph._csr import Csr, offsets_of, segment_ids
from ...linalg._resolvent import checked, resolvent_steps
from .._base import Measure
from .._context import Context
from .._local import (
    USUAL_K,
    candidates_of,
    edge_costs,
    leafy_hubs,
    rule_along,
    sharing_pusher,
    unit_vectors,
    usual_source_bytes,
)
from .._query import Query, with_self_score
from .._scorer import Best, Scorer, best_with_own_score

_EPSILON = 1e-4  # This is the default on a large graph.
# A graph with fewer edges is cheap to push on, so its epsilon is scaled down in proportion.
_LARGE_GRAPH, _LEAST_SCALING = 400_000, 0.03
# Nodes that walks seldom step onto have nearly equal columns. To tell them apart, a node's
# threshold is at most this share of the chance of stepping onto it.
_THRESHOLD_PER_CHANCE, _LEAST_THRESHOLD = 1e-3, 1e-9
# The forward push takes a share of the backward threshold, counted as at least a share of epsilon.
_FORWARD_SHARE, _LEAST_FORWARD_BASE = 0.1, 0.2
_MOST_K = 300  # Of more answers, few lie near the last, so the pushes get no finer.
_FIT_BYTES = 64


class LocalDiffusion:
    def __init__(self, context: Context, mu: float, epsilon: float | None) -> None:
        walk, xp, self.n = context.walk("out"), context.xp, context.graph.n_nodes
        self.context, self.source_bytes = context, usual_source_bytes(context)
        self.mu, self.coarseness, self._follows_k = mu, 1.0, epsilon is None
        checked(resolvent_steps(mu, _LEAST_THRESHOLD), "mu", mu, has_rank=True)
        most = 1 / (1 - mu)
        rules = (
            rule_along(walk.T, None, mu, repeats=True, largest=most, squares=True),
            rule_along(walk, edge_costs(walk.rows), mu, repeats=True, largest=self.n * most**2),
        )
        hubs = leafy_hubs(context, walk.rows)
        self._backward, self._forward = (sharing_pusher(context, x, hubs) for x in rules)
        if epsilon is None:
            epsilon = _EPSILON * min(max(walk.rows.nnz / _LARGE_GRAPH, _LEAST_SCALING), 1)
            chances = walk.T(xp.ones(self.n))
            faint = xp.minimum(
                xp.maximum(_THRESHOLD_PER_CHANCE * chances, _LEAST_THRESHOLD), epsilon
            )
            self.thresholds = xp.where(chances > 0, faint, epsilon)
        else:
            self.thresholds = xp.full(self.n, epsilon)
        self._forward_thresholds = _FORWARD_SHARE * xp.maximum(
            self.thresholds, _LEAST_FORWARD_BASE * epsilon
        )

    def scaled(self, coarseness: float) -> Self:
        """Multiply every threshold. The two share their workspaces."""
        other = copy(self)
        other.coarseness = coarseness
        return other

    def for_top(self, k: int) -> Self:
        """Suit a query's k. Distances lie closer further down, and so need finer pushes."""
        return self.scaled(self.coarseness * min(USUAL_K / k, 1)) if self._follows_k else self

    def norms(self, some: Nodes | None = None) -> Floats:
        nodes = self.context.xp.arange(self.n, dtype=np.int32) if some is None else some
        title = f"finding the norms of {len(nodes):,} nodes"
        return self.context.batches.joined(
            title, len(nodes), _FIT_BYTES, lambda part: self._columns(nodes[part], np.inf).totals
        )

    def products(
        self, sources: Nodes, least: Floats, bias: Floats | None = None, always: Csr | None = None
    ) -> Csr:
        """Multiply each source's column with the others. The arguments are as for `Push`."""
        columns = self._columns(sources, 0.0).vectors
        thresholds = self.coarseness * self._forward_thresholds[sources]
        return self._forward(Push(columns, thresholds, least, floors=always, bias=bias)).vectors

    def _columns(self, nodes: Nodes, least: float) -> Pushed:
        cutoffs = self.context.xp.full(len(nodes), least)
        thresholds = self.coarseness * self.thresholds[nodes]
        return self._backward(Push(unit_vectors(nodes, self.n), thresholds, cutoffs))


class Targets:
    """The targets of a top-k query, by rising norm."""

    def __init__(self, context: Context, norms: Floats, nodes: Nodes) -> None:
        xp = context.xp
        self.nodes = nodes[xp.lexsort(xp.stack([nodes.astype(np.float64), norms[nodes]]))]
        # With this bias, a product turns into minus half of what the distance adds to the source's
        # own norm. So the closest nodes have the highest values.
        self.bias = xp.full(len(norms), -np.inf)
        self.bias[nodes] = norms[nodes] / -2


class LocalDiffusionScorer(Scorer):
    def __init__(
        self,
        measure: Measure,
        query: Query,
        local: LocalDiffusion,
        norms: Floats,
        everyone: Targets,
    ) -> None:
        super().__init__(measure, query)
        self._local = local.for_top(min(query.selection.k, _MOST_K)) if query.selection else local
        self._norms, self._everyone = norms, everyone
        self.source_bytes = local.source_bytes + (0 if query.selection else 32 * local.n)

    def scores(self, sources: Nodes) -> Scores:
        xp, norms, query = self.measure.xp, self._norms, self.query
        found = self._local.products(sources, xp.zeros(len(sources)))
        products = xp.zeros((len(sources), len(norms)))
        products[found.row_ids(), found.indices] = found.values()
        closeness = products[:, query.targets] + norms[query.targets] / -2
        distances = xp.maximum(norms[sources][:, None] - 2 * closeness, 0.0)
        return with_self_score(distances, sources, query, 0.0)

    def best(self, sources: Nodes) -> Best:
        xp, selection, targets = self.measure.xp, self.selection, self._targets
        if not self.query.size:
            return super().best(sources)
        # This many nodes of least norm include k answers, so no node that is farther can be one.
        counts = xp.full(len(sources), selection.k + 1, np.int64)
        if selection.excluded:
            counts += selection.excluded.degrees(sources)
        counts = xp.minimum(counts, self.query.size)
        offsets = offsets_of(counts)
        total = int(offsets[-1])
        listed = targets.nodes[xp.arange(total) - offsets[segment_ids(offsets, total)]]
        always = Csr(offsets, listed, xp.zeros(total), self._local.n)
        least = targets.bias[targets.nodes[counts - 1]]
        found = self._local.products(sources, least, targets.bias, always)
        distances = xp.maximum(self._norms[sources][found.row_ids()] - 2 * found.values(), 0.0)
        candidates = candidates_of(found.with_weights(distances))
        search = partial(self.measure.context.backend.select, candidates, sources)
        return best_with_own_score(self, sources, 0.0, search)

    @cached_property
    def _targets(self) -> Targets:
        if self.query.everyone:
            return self._everyone
        return Targets(self.measure.context, self._norms, self.query.targets)
