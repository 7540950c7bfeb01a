"""Blocks of vectors that stay sparse while they are, as the first steps of a walk do."""

from dataclasses import dataclass

import numpy as np

from .._arrays import AnyArray, Floats, Nodes, array_module
from ..graph._csr import Csr, distinct
from ._operators import Sparse

# A sparse step sorts, so each of its entries costs as much as this many dense ones.
_SPARSE_SHARE = 50


@dataclass(frozen=True)
class Block:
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

    def without_zero_rows(self) -> "Block":
        rows = array_module(self.values).flatnonzero(self.values.any(axis=1))
        nodes = rows.astype(np.int32) if self.support is None else self.support[rows]
        return Block(self.values[rows], nodes)


def unit_columns(nodes: Nodes, n: int) -> Floats:
    """Make a dense unit vector for each node."""
    xp = array_module(nodes)
    out = xp.zeros((n, len(nodes)))
    out[nodes, xp.arange(len(nodes))] = 1.0
    return out


def sparse_room(operator: Sparse) -> float:
    """Give the most entries for which a sparse step beats a dense one. It may be negative."""
    size = operator.rows.nnz + 8 * operator.shape[0]
    return size / _SPARSE_SHARE - operator.backend.sparse_overhead


def units(operator: Sparse, nodes: Nodes) -> Block:
    """Make a unit vector for each node. They are sparse if the operator has room for that."""
    if sparse_room(operator) <= 0:
        return Block(unit_columns(nodes, operator.shape[1]))
    support = distinct(nodes.copy())
    return Block((support[:, None] == nodes).astype(np.float64), support)


def apply(operator: Sparse, block: Block, scale: float = 1.0, plus: Block | None = None) -> Block:
    """Compute ``scale * operator @ block + plus``. This may overwrite ``plus``."""
    n, xp = operator.shape[0], operator.backend.xp
    if block.support is not None and (plus is None or plus.support is not None):
        columns = operator.T.rows
        if int(columns.degrees(block.support).sum()) < sparse_room(operator):
            taken = columns.take(block.support)
            extra = [] if plus is None else [plus.support]
            support = distinct(xp.concatenate([taken.indices, *extra]))
            places = xp.searchsorted(support, taken.indices).astype(np.int32)
            small = Csr(taken.indptr, places, taken.weights, len(support)).transposed()
            left = None if operator.left is None else operator.left[support]
            right = None if operator.right is None else operator.right[block.support]
            values = Sparse(operator.backend, small, left, right)(block.values, scale)
            if plus is not None:
                values[xp.searchsorted(support, plus.support)] += plus.values
            return Block(values, support)
    if plus is None:
        return Block(operator(block.dense(n), scale))
    if plus.support is None:
        return Block(operator.onto(plus.values, block.dense(n), scale))
    values = operator(block.dense(n), scale)
    values[plus.support] += plus.values
    return Block(values)
