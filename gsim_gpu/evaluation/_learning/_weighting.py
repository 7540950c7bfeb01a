"""The graph that typed edges make under any weights, by the same rules as `read_graph`."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats, Int64s, Integers, Nodes
from ...graph._csr import Csr, distinct, from_keys, mirrored
from ...graph._graph import Graph, graph_of
from ...graph._labels import Labels
from ...graph.tables import TypedEdges


class Weighting:
    """An edge's weight is a sum over its relations, or if undirected the larger of two sums."""

    def __init__(self, edges: TypedEdges, labels: Labels, directed: bool) -> None:
        self.edges, self.labels, self.directed = edges, labels, directed
        self.count = len(edges.relations)
        ways = [edges.keys] if directed else [edges.keys, mirrored(edges.keys)]
        keys = distinct(np.concatenate(ways))
        self.pattern: Csr = from_keys(keys, None, labels.n, labels.n)
        self._amounts = np.ones(len(edges.keys)) if edges.weights is None else edges.weights
        # Each of these has a row for each entry of the pattern, and a column for each relation.
        self.sums = [self._by_entry(way, keys) for way in ways]
        if not directed:  # An edge that is listed only one way has only one sum.
            first, second = self.sums
            self.sums = [_filled(first, second), _filled(second, first)]

    def _by_entry(self, listed: Int64s, keys: Int64s) -> sp.csr_array:
        order = np.argsort(listed)  # Searching in order is many times quicker.
        places = np.searchsorted(keys, listed[order]), self.edges.codes[order]
        return sp.csr_array((self._amounts[order], places), (len(keys), self.count))

    def graph(self, weights: Floats) -> Graph:
        values = np.maximum.reduce([sums @ weights for sums in self.sums])
        return graph_of(
            self.pattern.with_weights(values), self.labels, self.directed, weighted=True
        )

    @cached_property
    def levelling(self) -> Floats:
        """The logarithms of the weights under which each relation's typical edge weighs 1."""
        used = self._amounts != 0
        codes, logs = self.edges.codes[used], np.log(np.abs(self._amounts[used]))
        counts = np.maximum(np.bincount(codes, minlength=self.count), 1)
        return -np.bincount(codes, logs, self.count) / counts

    def seen_from(self, direction: str) -> "Weighting":
        """Give the weighting whose out-edges are this one's "out", "in" or "both" edges."""
        if direction == "out" or not self.directed:
            return self
        if direction == "both":
            return Weighting(self.edges, self.labels, directed=False)
        turned = self.edges._replace(keys=mirrored(self.edges.keys))
        return Weighting(turned, self.labels, directed=True)

    def mixtures(self) -> tuple[Nodes, Floats, list[sp.csr_array]]:
        """Write each entry as a multiple of one of a few mixtures of the relations.

        Return each entry's mixture and multiple, and the mixtures in the form of `sums`. Most
        entries have one relation, and then that is the mixture.
        """
        first, last = self.sums[0], self.sums[-1]
        mixture = first.indices[first.indptr[:-1]].astype(np.int32)
        multiple = np.maximum(first.data[first.indptr[:-1]], last.data[last.indptr[:-1]])
        several = np.maximum(np.diff(first.indptr), np.diff(last.indptr)) > 1
        mixed = np.flatnonzero(several | (last.indices[last.indptr[:-1]] != mixture))
        # Equal mixtures are told by their values under some arbitrary weights.
        probe = 1 + np.random.default_rng(0).random(self.count)
        marks = np.sort([sums[mixed] @ probe for sums in (first, last)], axis=0)
        _, samples, numbers = np.unique(
            marks[0] + 1j * marks[1], return_index=True, return_inverse=True
        )
        mixture[mixed], multiple[mixed] = self.count + numbers, 1.0
        pure = sp.eye_array(self.count, format="csr")
        return mixture, multiple, [sp.vstack([pure, x[mixed[samples]]], "csr") for x in self.sums]


def _filled(sums: sp.csr_array, other: sp.csr_array) -> sp.csr_array:
    """Take each empty row from the other matrix."""
    own: Integers = np.arange(sums.shape[0])
    rows = np.where(np.diff(sums.indptr) > 0, own, own + len(own))
    return sp.vstack([sums, other], "csr")[rows]


def from_logs(logs: Floats) -> Floats:
    """Turn logarithms into weights, of which the largest is 1."""
    return np.exp(logs - logs.max())
