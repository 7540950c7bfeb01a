"""The exact amount that a source shares with one target, from their two rows.

The terms are products of weights, or the source's rarities if the rows have no weights.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s
from ....backends.cpu._jit import Indices, helper, index, signed
from ....backends.cpu.simd import prefetch
from ._scoring import SideArrays

ROW_COST = 16  # Fetching a target's row costs as much as reading this many entries.
_SEARCH_COST = 32  # This is for finding one column in a long row.


class DenseRow(NamedTuple):
    """A source's row, with a place for every column. Between sources, it is all 0."""

    weights: Floats
    rarities: Int64s  # This is the same memory.


def dense_row(n_columns: int) -> DenseRow:
    weights = np.zeros(n_columns)
    return DenseRow(weights, weights.view(np.int64))


@helper
def spread_row(source: int, side: SideArrays, row: DenseRow) -> None:
    for at in range(index(side.rows.ptr[source]), index(side.rows.ptr[source + 1])):
        z = side.rows.columns[at]
        if len(side.weights):
            row.weights[z] = side.weights[at]
        else:
            row.rarities[z] = side.rarities[z]


@helper
def clear_row(columns: Indices, row: DenseRow) -> None:
    for z in columns:
        row.rarities[z] = 0


@helper
def fetch_row(node: int, degree: int, targets: SideArrays) -> int:
    """Start loading a target's row, and return what it costs a source of this degree."""
    ptr, columns = targets.rows
    prefetch(columns, ptr[node])
    prefetch(columns, ptr[node] + 16)
    for line in range(3 if len(targets.weights) else 0):
        prefetch(targets.weights, ptr[node] + 8 * line)
    return ROW_COST + min(ptr[node + index(1)] - ptr[node], _SEARCH_COST * degree)


@helper
def _place_of(z: int, columns: Indices, low: int, length: int) -> int:
    """Find the last place in a row whose column is at most z, or else its first."""
    while length > 1:
        half = length >> index(1)
        low += half * index(columns[low + half] <= z)
        length -= half
    return low


@helper
def amount_with(node: int, own_columns: Indices, targets: SideArrays, row: DenseRow) -> int:
    (ptr, columns), weights, amount = targets.rows, targets.weights, 0
    first, end = index(ptr[node]), index(ptr[node + index(1)])
    if signed(end - first) > _SEARCH_COST * len(own_columns):
        for z in own_columns:
            at = _place_of(z, columns, first, end - first)
            term = signed(row.weights[z] * weights[at]) if len(weights) else row.rarities[z]
            amount += term * (columns[at] == z)
    elif len(weights):
        for at in range(first, end):
            amount += signed(row.weights[columns[at]] * weights[at])
    else:
        for at in range(first, end):
            amount += row.rarities[columns[at]]
    return amount
