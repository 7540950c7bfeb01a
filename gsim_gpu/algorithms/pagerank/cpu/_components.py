"""The strongly connected components of a graph, by Tarjan's depth-first search.

SciPy's search gives no order within a component, and cannot give up early on a large one.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Int64s, Mask
from ....backends.cpu._jit import Indices, Rows, index, kernel, structure
from ....graph._csr import Csr

_CLOSED = 2**62


class Components(NamedTuple):
    """No edge leads from a component to a later one."""

    nodes: Indices  # Within a component, most edges lead to a later node.
    ptr: Int64s  # Component i is ``nodes[ptr[i]:ptr[i + 1]]``.
    cyclic: Mask  # This is False for a single node without a self-loop.


class _Search(NamedTuple):
    # A node is *open* until its component is known. Its rank is 1, plus the nodes that were open
    # when it was reached and their edges. So a difference of ranks measures a component.
    ranks: Int64s
    finished: Indices  # These open nodes have had all their edges followed.
    path: Int64s  # For each node on the current path: the node, its next edge, its lowest rank.


def components_of(rows: Csr, largest: int) -> Components | None:
    """Return None as soon as one component proves to have over ``largest`` nodes and edges."""
    n = rows.n_rows
    out = Components(np.empty(n, np.uint32), np.zeros(n + 1, np.int64), np.empty(n, bool))
    search = _Search(np.zeros(n, np.int64), np.empty(n, np.uint32), np.empty((n, 3), np.int64))
    count = _search(structure(rows), largest, search, out)
    return None if count < 0 else Components(out.nodes, out.ptr[: count + 1], out.cyclic[:count])


@kernel
def _search(rows: Rows, largest: int, search: _Search, out: Components) -> int:
    (ptr, columns), (ranks, finished, path) = rows, search
    count, n_placed, n_finished = 0, 0, 0
    for root in range(len(ranks)):
        if ranks[root]:
            continue
        node, at, lowest, depth = index(root), index(ptr[root]), _CLOSED, 0
        ranks[root], next_rank = 1, 2 + ptr[root + 1] - ptr[root]
        while depth >= 0:
            end = index(ptr[node + index(1)])
            while at < end and ranks[columns[at]]:
                lowest, at = min(lowest, ranks[columns[at]]), at + index(1)
            if next_rank - lowest > largest:
                return -1
            if at < end:
                path[depth, 0], path[depth, 1], path[depth, 2] = node, at + index(1), lowest
                node, lowest, depth = index(columns[at]), _CLOSED, depth + 1
                at, ranks[node] = index(ptr[node]), next_rank
                next_rank += 1 + ptr[node + index(1)] - ptr[node]
                continue
            finished[n_finished], n_finished = node, n_finished + 1
            if lowest >= ranks[node]:  # Nothing that it reaches leads further back.
                next_rank = ranks[node]
                while n_finished and ranks[finished[n_finished - 1]] >= next_rank:
                    n_finished -= 1
                    out.nodes[n_placed], n_placed = finished[n_finished], n_placed + 1
                    ranks[finished[n_finished]] = _CLOSED
                out.cyclic[count], out.ptr[count + 1] = lowest < _CLOSED, n_placed
                count, lowest = count + 1, _CLOSED
            depth -= 1
            if depth >= 0:
                node, at = index(path[depth, 0]), index(path[depth, 1])
                lowest = min(lowest, path[depth, 2])
    return count
