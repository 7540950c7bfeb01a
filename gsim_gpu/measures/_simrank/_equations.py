"""The equations of SimRank's diagonal d, which are ``d + terms @ d + constants = 1``.

They are kept in the batches in which they were estimated, so that no step copies them all. A later
batch overrules an earlier one, which sheds its outdated rows once they are half of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int64s, Nodes
from ...algorithms.meetings.records import EquationRows
from ...backends._protocol import Backend, SparseProduct
from ...graph._csr import Csr, offsets_of
from ...linalg._operators import Operator, Terms, combined


class _Batch(NamedTuple):
    nodes: Nodes
    terms: Csr  # This has a row for each of the nodes, with its columns in no order.
    product: SparseProduct


class Equations(Operator):
    """As an operator, this is the identity plus the terms. A node may have none."""

    def __init__(
        self, backend: Backend, n: int, product_of: Callable[[Csr], SparseProduct]
    ) -> None:
        super().__init__(backend, (n, n))
        self._product_of = product_of
        self.constants, self.deviations, self._units, self._sampled_mass = backend.xp.zeros((4, n))
        self._batches: dict[int, _Batch] = {}
        self._newest, self._count = backend.xp.zeros(n, np.int32), 0

    def blank_rows(self, widths: Int64s) -> EquationRows:
        """Make room for equations of about this many terms each."""
        xp, offsets = self.backend.xp, offsets_of(widths + 1)
        size = int(offsets[-1])
        return EquationRows(
            offsets, xp.empty(size, np.int32), xp.zeros(size), *xp.zeros((4, len(widths)))
        )

    def replace(self, nodes: Nodes, rows: EquationRows) -> None:
        xp = self.backend.xp
        self.constants[nodes], self.deviations[nodes] = rows.constants, rows.deviations
        self._units[nodes], self._sampled_mass[nodes] = rows.units, rows.sampled_mass
        used = xp.flatnonzero(rows.terms > 0)
        offsets = xp.searchsorted(used, rows.offsets)
        self._count += 1
        self._newest[nodes] = self._count
        self._keep(
            self._count, nodes, Csr(offsets, rows.columns[used], rows.terms[used], self.shape[0])
        )

    def shed(self) -> None:
        for number, (nodes, terms, _) in list(self._batches.items()):
            current = self.backend.xp.flatnonzero(self._newest[nodes] == number)
            if not len(current):
                del self._batches[number]
            elif 2 * int(terms.degrees(current).sum()) < terms.nnz:
                self._keep(number, nodes[current], terms.take(current))

    def _keep(self, number: int, nodes: Nodes, terms: Csr) -> None:
        self._batches[number] = _Batch(nodes, terms, self._product_of(terms))

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        image = self.backend.xp.zeros(len(x))
        for batch in self._batches.values():
            image[batch.nodes] = batch.product(x)
        image += x
        return combined(image, scale, terms)

    def coarseness(self, nodes: Nodes) -> Floats:
        """Bound each equation's standard error from its sample, if the diagonal moves by 1."""
        return self.backend.xp.sqrt(self._units[nodes] * self._sampled_mass[nodes])

    def drift(self, change: Floats) -> Floats:
        """Find the standard error that this change of the diagonal adds to each equation."""
        xp, squares = self.backend.xp, change**2
        sums = xp.zeros(len(change))
        for nodes, terms, _ in self._batches.values():
            sampled = terms.values() == self._units[nodes][terms.row_ids()]
            sums[nodes] = self._product_of(terms.with_weights(sampled.astype(np.float64)))(squares)
        # The sample may have missed the node that moved most.
        return xp.sqrt(sums + squares.max()) * self._units * (self._sampled_mass > 0)
