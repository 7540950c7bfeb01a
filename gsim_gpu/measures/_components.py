"""Sums over the weakly connected components of a graph."""

import numpy as np

from .._arrays import Floats
from ..graph._csr import Csr
from ..linalg._operators import Sparse
from ._context import Context


class ComponentSums:
    """Replaces each entry of a vector, or of a panel, by the sum over that node's component."""

    def __init__(self, context: Context) -> None:
        from scipy.sparse.csgraph import connected_components

        backend = context.backend
        count, component = connected_components(context.graph.to_scipy(), connection="weak")
        self._component = backend.array(component.astype(np.int32))
        self.sizes = backend.array(np.bincount(component)[component].astype(np.float64))
        one_each = Csr(backend.xp.arange(len(component) + 1), self._component, None, count)
        self._sum = Sparse(backend, one_each.transposed())

    def __call__(self, panel: Floats) -> Floats:
        return self._sum(panel)[self._component]
