"""SimFusion's unified adjacency matrix, as an operator: its fill and smoothing are never stored."""

import numpy as np

from ..._arrays import Floats, Integers, Nodes
from ...backends._protocol import Backend, Total
from ...graph._csr import Csr, distinct, from_keys, pack
from ...linalg._operators import Operator, Sparse, Terms, combined


class OneType(Operator):
    """A row with no neighbour averages over everyone."""

    def __init__(self, backend: Backend, rows: Csr, weight: float, smoothing: float) -> None:
        super().__init__(backend, (rows.n_rows, rows.n_rows))
        self._links, self._weight = Sparse(backend, rows), weight
        self._fill = (rows.degrees() == 0) * (weight / rows.n_rows) + smoothing

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        panel = x.reshape(len(x), -1)
        fill = self._fill[:, None] * self.backend.column_totals(Total.SUM, panel)
        return combined(self._links(x, self._weight, (1.0, fill.reshape(x.shape))), scale, terms)


class ManyTypes(Operator):
    """Every row gets the fill of all types, less that of the types among its neighbours.

    So the memory is O(edges + types**2), and not nodes x types.
    """

    def __init__(
        self, backend: Backend, rows: Csr, codes: Nodes, weights: Floats, smoothing: float
    ) -> None:
        n, count, xp = rows.n_rows, len(weights), backend.xp
        super().__init__(backend, (n, n))
        self._weights, self._smoothing, owners = weights, smoothing, rows.row_ids()
        scaled = rows.values() * weights[codes[owners], codes[rows.indices]]
        self._links = Sparse(backend, rows.with_weights(scaled))
        self._members = members_of(backend, codes, count)
        self._sizes = xp.maximum(self._members.rows.degrees(), 1)

        keys = [pack(owners, codes[rows.indices]), pack(xp.arange(n), codes + count)]
        fill = from_keys(distinct(xp.concatenate(keys)), None, n, 2 * count)
        taken_back = -weights[codes[fill.row_ids()], fill.indices % count]
        self._fill = Sparse(
            backend, fill.with_weights(xp.where(fill.indices < count, taken_back, 1.0))
        )

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        sums = self._members(x)
        means = (sums.T / self._sizes).T
        everything = self._weights @ means + self._smoothing * sums.sum(axis=0)
        fill = self._fill(self.backend.xp.concatenate([means, everything]))
        return combined(self._links(x, 1.0, (1.0, fill)), scale, terms)


def members_of(backend: Backend, codes: Nodes, count: int) -> Sparse:
    """Make the matrix that adds up a vector over the nodes of each type."""
    return Sparse(backend, Csr(backend.xp.arange(len(codes) + 1), codes, None, count).transposed())


def unified_matrix(
    backend: Backend, rows: Csr, codes: Integers, weights: Floats, smoothing: float
) -> Operator:
    """Build the operator, from ``codes`` and ``weights`` on the host."""
    if len(weights) == 1:
        return OneType(backend, rows, float(weights[0, 0]), smoothing)
    return ManyTypes(
        backend, rows, backend.array(codes.astype(np.int32)), backend.array(weights), smoothing
    )
