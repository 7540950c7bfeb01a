"""What joins two nodes: the neighbours that they share, a short path, or a charge's core."""

import heapq
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import gsim_gpu as gs

Positions: TypeAlias = NDArray[np.integer]

LONGEST_PATH = 12
_MOST_EDGES = 5_000_000  # The search for a path gives up rather than follow more than this at once.
_OPPOSITE = {"out": "in", "in": "out", "both": "both"}


class Links:
    """A *way* is "out", "in" or "both", and says which edges make a neighbour."""

    def __init__(self, graph: gs.Graph) -> None:
        rows, self._n = graph.rows, graph.n_nodes
        self._rows = rows
        marks = np.ones(len(rows.indices), bool)
        offsets = rows.indptr.astype(np.int32) if len(marks) < 2**31 else rows.indptr
        out = sp.csr_array((marks, rows.indices, offsets), shape=(self._n, self._n))
        self._ways = dict.fromkeys(_OPPOSITE, [out])
        if graph.directed:
            into = out.T.tocsr()
            self._ways.update({"in": [into], "both": [out, into]})

    def degrees(self, way: str) -> NDArray[np.int64]:
        return self._reach(np.arange(self._n), way).astype(np.int64)

    def neighbors(self, node: int, way: str) -> Positions:
        own = [x.indices[x.indptr[node] : x.indptr[node + 1]] for x in self._ways[way]]
        return own[0] if len(own) == 1 else np.union1d(*own)

    def _reach(self, nodes: Positions, way: str) -> Positions:
        return np.sum([x.indptr[nodes + 1] - x.indptr[nodes] for x in self._ways[way]], axis=0)

    def shared(self, u: int, v: int, way: str) -> Positions:
        """List the shared neighbours. The rarest come first, since they say the most."""
        nodes = np.intersect1d(self.neighbors(u, way), self.neighbors(v, way), assume_unique=True)
        return nodes[np.argsort(self._reach(nodes, _OPPOSITE[way]), kind="stable")]

    def edges_among(self, nodes: list[int]) -> list[tuple[int, int]]:
        """List the edges between some nodes, by their places in the list."""
        linked = np.array([np.isin(nodes, self.neighbors(node, "out")) for node in nodes])
        return [(u, v) for u, v in np.argwhere(linked).tolist()]

    def weight(self, u: int, v: int) -> float:
        """Give the weight of an edge that is known to be there."""
        rows = self._rows
        at = rows.indptr[u] + self.neighbors(u, "out").searchsorted(v)
        return 1.0 if rows.weights is None else float(rows.weights[at])

    def around(self, nodes: Sequence[int], way: str) -> Positions:
        """List the neighbours of any of some nodes."""
        return np.unique(np.concatenate([self.neighbors(node, way) for node in nodes]))

    def path(self, u: int, v: int, way: str) -> list[int]:
        """Find a shortest path, by searching from both ends. It is empty if none is short."""
        ways, fronts = (way, _OPPOSITE[way]), [np.array([u]), np.array([v])]
        steps = np.full((2, self._n), -1, np.int8)
        steps[0, u] = steps[1, v] = 0
        for _ in range(LONGEST_PATH):
            costs = [int(self._reach(fronts[end], ways[end]).sum()) for end in (0, 1)]
            end = int(costs[1] < costs[0])
            if not 0 < costs[end] <= _MOST_EDGES:
                break
            depth = steps[end, fronts[end][0]] + 1
            found = np.concatenate([x[fronts[end]].indices for x in self._ways[ways[end]]])
            steps[end, found[steps[end, found] < 0]] = depth
            fronts[end] = np.flatnonzero(steps[end] == depth)
            if len(met := fronts[end][steps[1 - end, fronts[end]] >= 0]):
                middle = int(met[steps[1 - end, met].argmin()])
                first, second = (self._home(middle, steps[x], ways[1 - x]) for x in (0, 1))
                return first[::-1] + second[1:]
        return []

    def _home(self, node: int, steps: NDArray[np.int8], way: str) -> list[int]:
        """Walk from a node back to the end that a search started from."""
        path = [node]
        while steps[path[-1]]:
            around = self.neighbors(path[-1], way)
            path.append(int(around[steps[around] == steps[path[-1]] - 1][0]))
        return path

    def heart(self, source: int, worth: dict[int, float], count: int) -> list[int]:
        """Choose a connected part of the nodes in ``worth``, by always adding the worthiest."""
        chosen: list[int] = []
        waiting, seen, members = [(0.0, source)], {source}, np.array(list(worth), int)
        while waiting and len(chosen) < count:
            chosen.append(heapq.heappop(waiting)[1])
            for node in np.intersect1d(self.neighbors(chosen[-1], "out"), members).tolist():
                if node not in seen:
                    seen.add(node)
                    heapq.heappush(waiting, (-worth[node], node))
        return chosen
