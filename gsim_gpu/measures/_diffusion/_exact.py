"""Diffusion distances by sparse solves. C is (I - mu D)**-1, and a norm is a column's, squared."""

import math

import numpy as np

from ..._arrays import Floats, Nodes
from ..._wording import argument
from ...backends._protocol import Total
from ...graph._csr import distinct
from ...linalg._panels import unit_columns
from ...linalg._resolvent import Plan, checked, resolve, resolvent_steps
from .._components import ComponentSums
from .._context import Context

_PROBES = 256
_PROBE_ERROR = 1e-4
_LONG_WALKS = 0.75  # From this mu on, a column is mostly its mean over the component.


class ExactDiffusion:
    def __init__(self, context: Context, mu: float, tol: float) -> None:
        self.context, self.mu, self.n, xp = context, mu, context.graph.n_nodes, context.xp
        self.walk, self.tol = context.walk("out"), tol
        self.column_bytes = 48 * self.n
        context.memory.require(self.column_bytes, "one solve", f"use {argument('method', 'local')}")
        self._known = xp.full(self.n, np.nan)
        self._grain = 2.0 ** math.floor(math.log2(max(tol, 1e-100) / 8))
        self._condition = None
        if context.adjacency().nnz and context.symmetric():
            degrees = context.strengths("out")
            self._condition = math.sqrt(float(degrees.max()) / float(degrees[degrees > 0].min()))
        # No product of two columns is larger than the largest column sum over 1 - mu.
        rough = self._plan(0.5 * (1 - mu) / max(self.n, 1))
        self.column_sums = resolve(self.walk.T, xp.ones(self.n), mu, *rough)
        largest = (float(self.column_sums.max()) + 1 if self.n else 1) / (1 - mu)
        self._steps = self._plan(max(tol / (10 * largest), 1e-17))

    def _plan(self, error: float) -> Plan:
        plan = resolvent_steps(self.mu, error, self._condition)
        return checked(plan, "mu", self.mu, has_rank=True)

    def rounded(self, distances: Floats) -> Floats:
        """Round to a grain well under tol, so that rounding errors do not break ties."""
        return (
            self.context.xp.maximum(self.context.xp.rint(distances / self._grain), 0.0)
            * self._grain
        )

    def columns(self, nodes: Nodes) -> Floats:
        return resolve(self.walk, unit_columns(nodes, self.n), self.mu, *self._steps)

    def distances(self, us: Nodes, vs: Nodes) -> Floats:
        gaps = unit_columns(us, self.n) - unit_columns(vs, self.n)
        return self.rounded(self._squares(resolve(self.walk, gaps, self.mu, *self._steps)))

    def _squares(self, panel: Floats) -> Floats:
        return self.context.backend.column_totals(Total.PRODUCTS, panel, panel)

    def partial(self, sources: Nodes, targets: Nodes) -> Floats:
        """Compute the distances without the targets' norms."""
        columns = self.columns(sources)
        products = resolve(self.walk.T, columns, self.mu, *self._steps)
        return self._squares(columns)[:, None] - 2 * self.context.xp.ascontiguousarray(
            products[targets].T
        )

    def norms(self, nodes: Nodes) -> Floats:
        missing = distinct(nodes[self.context.xp.isnan(self._known[nodes])])

        def solve(part: slice) -> None:
            self._known[missing[part]] = self._squares(self.columns(missing[part]))

        self.context.batches.run(None, len(missing), self.column_bytes, solve)
        return self._known[nodes]

    def estimated_norms(self, seed: int) -> Floats:
        """Estimate each norm and its standard error. Random signs probe walks beyond one step."""
        backend, xp, mu = self.context.backend, self.context.xp, self.mu
        rows = self.walk.explicit()
        loops = backend.row_sums(
            rows.with_weights(rows.values() * (rows.row_ids() == rows.indices))
        )
        near = (
            1 + 2 * mu * loops + mu**2 * backend.column_sums(rows.with_weights(rows.values() ** 2))
        )
        plan, total, squares = self._plan(_PROBE_ERROR), xp.zeros(self.n), xp.zeros(self.n)
        sums = ComponentSums(self.context) if mu >= _LONG_WALKS else None

        def probe(part: slice) -> None:
            bits = [
                np.random.default_rng([seed, at]).integers(0, 2, self.n, np.int8)
                for at in range(part.start, part.stop)
            ]
            signs = backend.array(np.stack(bits, axis=1)).astype(np.float64) * 2 - 1
            centred = signs - sums(signs) / sums.sizes[:, None] if sums else signs
            whole = resolve(self.walk.T, centred, mu, *plan)
            first = self.walk.T(signs, mu, (1.0, signs))
            gaps = whole * whole - first * first
            total[...] += gaps.sum(axis=1)
            squares[...] += (gaps * gaps).sum(axis=1)

        self.context.batches.run("estimating Diffusion's norms", _PROBES, self.column_bytes, probe)
        mean = total / _PROBES
        deviation = xp.sqrt(xp.maximum(squares / _PROBES - mean * mean, 0.0) / _PROBES)
        norms = near + mean
        deviation += _PROBE_ERROR * xp.abs(norms)
        if sums:  # The probes left out each column's mean, whose noise would drown the rest.
            norms += resolve(self.walk.T, xp.ones(self.n), mu, *self._steps) ** 2 / sums.sizes
        return xp.stack([norms, deviation], axis=1)
