"""Targets that tie for nearly every source, so that only the earliest few of them can be answers.

*Twins* have the same size and the same row, but for *private* columns, which no other target has.
The leaves of a hub are twins, and so are names that differ only in a serial number. A source scores
twins alike unless it has one of their private columns.
"""

import numpy as np

from ...._arrays import Bytes, Int64s, Nodes
from ....backends.cpu import _pool
from ....backends.cpu._jit import Indices, frozen, helper, index, kernel
from ....backends.cpu._transpose import prefetch_row
from ....backends.cpu.simd import MASK_WIDTH
from ..records import Side
from ._scoring import SideArrays, arrays_of, unit_of

_FIRST_TIER = 16  # The first tier has this many of each set of twins, and each next one doubles it.
_N_TIERS = 28
_ROW_COST = 16


def twins_last(side: Side, nodes: Nodes, popularity: Indices, threads: int) -> tuple[Nodes, Int64s]:
    """Sort nodes into tiers by how many twins precede each, and count the buckets up to each end.

    Only twins that stand next to each other, in rising order, are noticed.
    """
    tiers, bounds = np.empty(len(nodes), np.uint8), _pool.even(len(nodes), _ROW_COST, threads, 1)
    _pool.run(_find_tiers, bounds, threads, frozen(nodes), arrays_of(side), popularity, tiers)
    ends = np.bincount(tiers, minlength=_N_TIERS).cumsum()
    return nodes.take(np.argsort(tiers, kind="stable")), -(-ends // MASK_WIDTH)


@helper
def buckets_needed(n_twins: int, tier_ends: Int64s) -> int:
    """Count the buckets that hold the earliest ``n_twins`` of every set of twins."""
    tier = 0
    while tier + 1 < len(tier_ends) and _FIRST_TIER << tier < n_twins:
        tier += 1
    return tier_ends[tier]


@helper
def _are_twins(u: int, v: int, side: SideArrays, popularity: Indices) -> bool:
    if side.sizes[u] != side.sizes[v] or unit_of(side.units, u) != unit_of(side.units, v):
        return False
    ptr, columns = side.rows
    at, other, end, other_end = ptr[u], ptr[v], ptr[u + 1], ptr[v + 1]
    while True:
        while at < end and popularity[columns[at]] == 1:
            at += 1
        while other < other_end and popularity[columns[other]] == 1:
            other += 1
        if at == end or other == other_end or columns[at] != columns[other]:
            return at == end and other == other_end
        if len(side.weights) and side.weights[at] != side.weights[other]:
            return False
        at, other = at + 1, other + 1


@kernel
def _find_tiers(
    start: int, stop: int, nodes: Indices, side: SideArrays, popularity: Indices, tiers: Bytes
) -> None:
    n_earlier = tier = tiers[start] = 0
    for at in range(start + 1, stop):
        prefetch_row(at, stop, nodes, side.rows)
        u, v = nodes[index(at - 1)], nodes[index(at)]
        if u < v and _are_twins(u, v, side, popularity):
            n_earlier += 1
            tier += n_earlier == _FIRST_TIER << tier
        else:
            n_earlier = tier = 0
        tiers[at] = tier
