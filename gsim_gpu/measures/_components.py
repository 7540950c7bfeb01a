"""Sums over the weakly connected components of a graph."""

import numpy as np

from .._arrays import Floats, Int32s
from ..graph._csr import Csr
from ..graph._graph import Graph
from ..linalg._operators import Sparse
from ._context import Context


def components_of(graph: Graph) -> Int32s:
    """Number each node's component, on the host."""
    from scipy.sparse.csgraph import connected_components

    def find() -> Int32s:
        return connected_components(graph.to_scipy(), connection="weak")[1].astype(np.int32)

    return graph.derived.once("components", find)


class ComponentSums:
    """Replaces each entry of a vector, or of a panel, by the sum over that node's component."""

    def __init__(self, context: Context) -> None:
        backend, component = context.backend, components_of(context.graph)
        count, self._component = int(component.max(initial=-1)) + 1, backend.array(component)
        self.sizes = backend.array(np.bincount(component)[component].astype(np.float64))
        one_each = Csr(backend.xp.arange(len(component) + 1), self._component, None, count)
        self._sum = Sparse(backend, one_each.transposed())

    def __call__(self, panel: Floats) -> Floats:
        return self._sum(panel)[self._component]
