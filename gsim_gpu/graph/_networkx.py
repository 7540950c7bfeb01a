"""Graphs from NetworkX's dictionaries. Passes over the edges are few, and mostly in C."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice, repeat
from operator import contains, methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Floats, Int64s, Nodes
from ._build import checked_weights, rows_from_keys
from ._csr import Csr, pack
from ._graph import Graph, graph_of
from ._labels import Labels

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(graph: "nx.Graph", key: Hashable = "weight") -> Graph:
    adjacency = Adjacency(graph)
    rows = adjacency.rows(adjacency.weights(key))
    return graph_of(rows, Labels.of(list(graph)), graph.is_directed())


class Adjacency:
    """A NetworkX graph's entries, or those of its ``first`` nodes. An undirected edge has two."""

    def __init__(self, graph: "nx.Graph", first: int | None = None) -> None:
        self._graph = graph
        self._neighbors = {  # A view filters its edges at every reading, so it is read once.
            node: neighbors if type(neighbors) is dict else dict(neighbors.items())
            for node, neighbors in islice(graph.adjacency(), first)
        }

    def weights(self, key: Hashable) -> list[Any] | None:
        """List each entry's attribute, or 1 where it has none. Return None if no entry has it."""
        if key is None or not any(map(contains, filter(None, self._attributes()), repeat(key))):
            return None
        return [attributes.get(key, 1) for attributes in self._attributes()]

    def rows(self, weights: Sequence[Any] | Floats | None, count_parallel: bool = False) -> Csr:
        """Build the matrix, in the graph's node order."""
        position, rows = dict(zip(self._graph, count())), self._neighbors.values()
        owners = positions_of(self._neighbors, position).repeat(lengths(rows))
        keys = pack(owners, positions_of(chain.from_iterable(rows), position))
        if self._graph.is_multigraph():
            keys = keys.repeat(lengths(_values(rows)))
            if weights is None and count_parallel:
                weights = np.ones(len(keys))
        weights = None if weights is None else checked_weights(weights)
        return rows_from_keys(keys, weights, len(position), directed=True)

    def _attributes(self) -> Iterator[Mapping[Hashable, Any]]:
        entries = _values(self._neighbors.values())
        return _values(entries) if self._graph.is_multigraph() else entries


def positions_of(nodes: Iterable[Hashable], position: Mapping[Hashable, int]) -> Nodes:
    return np.fromiter(map(position.__getitem__, nodes), np.int32)


def lengths(mappings: Iterable[Mapping[Hashable, Any]]) -> Int64s:
    return np.fromiter(map(len, mappings), np.int64)


def _values(mappings: Iterable[Mapping[Hashable, Any]]) -> Iterator[Any]:
    return chain.from_iterable(map(methodcaller("values"), mappings))
