"""Panels of vectors that stay sparse while they are, as the first steps of a walk do."""

from dataclasses import dataclass

import numpy as np

from .._arrays import AnyArray, Floats, Nodes, array_module
from .._crossovers import SparseStep
from ..graph._csr import Csr, distinct
from ._operators import Sparse


@dataclass(frozen=True)
class Panel:
    values: AnyArray  # Each column is a vector of floats, with a row for each supported node.
    support: Nodes | None = None  # These nodes are distinct. None stands for all of them.

    def at_support(self, per_node: Floats) -> Floats:
        return per_node if self.support is None else per_node[self.support]

    def dense(self, n: int) -> AnyArray:
        if self.support is None:
            return self.values
        out = array_module(self.values).zeros((n, self.values.shape[1]))
        out[self.support] = self.values
        return out

    def without_zero_rows(self) -> "Panel":
        rows = array_module(self.values).flatnonzero(self.values.any(axis=1))
        nodes = rows.astype(np.int32) if self.support is None else self.support[rows]
        return Panel(self.values[rows], nodes)


def unit_columns(nodes: Nodes, n: int) -> Floats:
    """Make a dense unit vector for each node."""
    xp = array_module(nodes)
    out = xp.zeros((n, len(nodes)))
    out[nodes, xp.arange(len(nodes))] = 1.0
    return out


def sparse_room(operator: Sparse) -> float:
    """Give the most entries for which a sparse step beats a dense one. It may be negative."""
    size = operator.rows.nnz + 8 * operator.shape[0]
    gain, set_up = SparseStep.least_gain, SparseStep.set_up_cost[operator.backend.name]
    return size / gain - set_up if gain else np.inf


def units(operator: Sparse, nodes: Nodes) -> Panel:
    """Make a unit vector for each node. They are sparse if the operator has room for that."""
    if sparse_room(operator) <= 0:
        return Panel(unit_columns(nodes, operator.shape[1]))
    support = distinct(nodes.copy())
    return Panel((support[:, None] == nodes).astype(np.float64), support)


def apply(operator: Sparse, panel: Panel, scale: float = 1.0, plus: Panel | None = None) -> Panel:
    """Compute ``scale * operator @ panel + plus``."""
    n, xp = operator.shape[0], operator.backend.xp
    if panel.support is not None and (plus is None or plus.support is not None):
        columns = operator.T.rows
        if int(columns.degrees(panel.support).sum()) < sparse_room(operator):
            taken = columns.take(panel.support)
            extra = [] if plus is None else [plus.support]
            support = distinct(xp.concatenate([taken.indices, *extra]))
            places = xp.searchsorted(support, taken.indices).astype(np.int32)
            small = Csr(taken.indptr, places, taken.weights, len(support)).transposed()
            left = None if operator.left is None else operator.left[support]
            right = None if operator.right is None else operator.right[panel.support]
            values = Sparse(operator.backend, small, left, right)(panel.values, scale)
            if plus is not None:
                values[xp.searchsorted(support, plus.support)] += plus.values
            return Panel(values, support)
    if plus is None:
        return Panel(operator(panel.dense(n), scale))
    if plus.support is None:
        return Panel(operator(panel.dense(n), scale, (1.0, plus.values)))
    values = operator(panel.dense(n), scale)
    values[plus.support] += plus.values
    return Panel(values)
