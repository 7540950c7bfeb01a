"""The original SimFusion, S = L**K (L**K).T, a panel of columns at a time.

L is sparse but for its fill, which is never stored. Every row gets the fill of all types, less that
of the types among its neighbours.
"""

import math

import numpy as np

from ..._arrays import Floats, Nodes, to_host
from ..._checks import notice
from ..._wording import argument
from ...errors import InputError
from ...graph._csr import Csr, distinct, from_keys, pack
from ...linalg._basis import EPS
from ...linalg._operators import Sparse, sparse_operator
from ...linalg._panels import apply, unit_columns, units
from .._context import Context
from ._matrix import members_of

_PROBES = 8
_FLAT = 0.01  # Scores within this share of the largest are as good as equal.
_LARGEST_LOG = 650


class OriginalSimFusion:
    def __init__(self, context: Context, codes: Nodes, weights: Floats, steps: int) -> None:
        """Prepare L, from the types' ``codes`` and ``weights`` on the host."""
        _check_range(weights, steps)
        backend, xp, n, count = context.backend, context.xp, len(codes), len(weights)
        self._context, self._steps, self._n = context, steps, n
        self.source_bytes = 8 * (6 * n + 4 * count)
        self._codes, self._weights = backend.array(codes.astype(np.int32)), backend.array(weights)
        self._members = members_of(backend, self._codes, count)
        self._sizes = xp.maximum(self._members.rows.degrees(), 1)[:, None]

        # A segment is the part of a row that lies in the columns of one type.
        rows = _without_zeros(context.adjacency())
        keys = pack(rows.row_ids(), self._codes[rows.indices])
        segments = distinct(keys.copy())
        segment_of = xp.searchsorted(segments, keys).astype(np.int32)
        sums = backend.column_sums(Csr(rows.indptr, segment_of, rows.weights, len(segments)))
        if not bool(xp.isfinite(sums).all()):
            raise InputError("a node's weights add up to infinity: rescale them")
        present = from_keys(segments, None, n, count)
        shares = self._weights[self._codes[present.row_ids()], present.indices]
        links = rows.with_weights(rows.values() / sums[segment_of] * shares[segment_of])
        self._links = sparse_operator(backend, links)
        self._present = Sparse(backend, present.with_weights(shares))
        self._fills = int((shares > 0).sum()) < int((weights > 0).sum(axis=1)[codes].sum())

    def columns(self, sources: Nodes, steps: int | None = None) -> Floats:
        steps = steps or self._steps
        if self._fills:
            values = unit_columns(sources, self._n)
            for at in range(2 * steps):
                values = self._step_out(values) if at < steps else self._step_back(values)
            return values
        panel = units(self._links, sources)
        for at in range(2 * steps):
            panel = apply(self._links.T if at < steps else self._links, panel)
        return panel.dense(self._n)

    def _step_out(self, x: Floats) -> Floats:
        sent = self._difference(self._weights.T @ self._members(x), self._present.T(x), self._n)
        return self._with_fill(x, sent)

    def transposed(self, x: Floats) -> Floats:
        """Multiply by L.T. Unlike a step of a walk, this is linear in a panel of either sign."""
        return self._with_fill(x, self._weights.T @ self._members(x) - self._present.T(x))

    def _with_fill(self, x: Floats, sent: Floats) -> Floats:
        return self._links.T(x, 1.0, (1.0, (sent / self._sizes)[self._codes]))

    def _step_back(self, x: Floats) -> Floats:
        means = self._members(x) / self._sizes
        whole = (self._weights @ means)[self._codes]
        return self._links(x, 1.0, (1.0, self._difference(whole, self._present(means), len(means))))

    @staticmethod
    def _difference(whole: Floats, part: Floats, terms: int) -> Floats:
        """Subtract two sums, and drop what is only rounding, so that unrelated nodes score 0."""
        rest = whole - part
        rest *= rest > (2 * terms + 8) * EPS * whole
        return rest

    def warn_if_flat(self) -> None:
        """Give a notice if the steps have evened out the scores of some sample sources."""
        linked = np.flatnonzero(to_host(self._links.rows.degrees()))
        places = np.linspace(0, len(linked) - 1, min(len(linked), _PROBES)).astype(int)
        flat, judged = 0, 0
        for source in linked[places].astype(np.int32) if self._steps > 1 else ():
            related, best = self._spread(source, self._steps)
            judged += related > 1
            if best == related > 1:
                # Scores that one step already makes equal are not the fault of the steps.
                flat += best > self._spread(source, 1)[1]
            if judged - flat > _PROBES // 4:
                return
        if 4 * flat > 3 * judged:
            notice(
                f"after {self._steps:,} steps, a source's scores are flat (all within "
                f"{_FLAT:.0%} of each other), so its ranking means little: "
                f"lower {argument('steps')}"
            )

    def _spread(self, source: np.int32, steps: int) -> tuple[int, int]:
        """Count the other nodes that are related to a source, and those that are near its best."""
        scores = to_host(self.columns(self._context.backend.array(np.array([source])), steps))
        scores[source] = 0
        return int((scores > 0).sum()), int((scores > (1 - _FLAT) * scores.max()).sum())


def _without_zeros(rows: Csr) -> Csr:
    """Drop the edges of weight 0, since a segment of nothing else cannot be made to sum to 1."""
    if rows.weights is None or bool((kept := rows.weights > 0).all()):
        return rows
    return from_keys(rows.keys()[kept], rows.weights[kept], rows.n_rows, rows.n_cols)


def _check_range(weights: Floats, steps: int) -> None:
    most = float(weights.sum(axis=1).max(initial=0))
    if most and 2 * steps * abs(math.log(most)) > _LARGEST_LOG:
        raise InputError(
            f"a row of {argument('type_weights')} adds up to {most:.3g}, so the scores after "
            f"{steps:,} steps are beyond float64: make each row add up to 1"
        )
