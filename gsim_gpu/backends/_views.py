"""A graph's matrices on a backend, which are kept with the graph and can follow its edits."""

import numpy as np

from .._arrays import Floats, to_host
from .._devices import device_of
from .._types import DIRECTIONS, Direction
from ..graph._build import merged_rows
from ..graph._csr import Csr, distinct, mirrored
from ..graph._entries import Entries, entries_at, with_entries
from ..graph._graph import Graph, stored_rows
from ..graph._patch import AnyRows, whole
from ._protocol import Backend


def view(graph: Graph, backend: Backend, direction: Direction = "out") -> AnyRows:
    """Get each node's neighbours as they are kept, which may be with a patch."""
    direction = direction if graph.directed else "out"
    return graph.derived.once((direction, backend.key), lambda: _built(graph, backend, direction))


def adjacency(graph: Graph, backend: Backend, direction: Direction = "out") -> Csr:
    """Get the same as one matrix."""
    return whole(view(graph, backend, direction))


def _built(graph: Graph, backend: Backend, direction: Direction) -> Csr:
    if direction == "out":
        return graph.rows.moved(backend.array)
    rows = adjacency(graph, backend)
    if direction == "in":
        return backend.transposed(rows)
    return merged_rows(rows.keys(), rows.weights, rows.n_rows, directed=False)


def strengths(graph: Graph, backend: Backend, direction: Direction) -> Floats:
    """Get each node's weighted "out" or "in" degree."""
    by_row = direction == "out" or not graph.directed
    add_up = backend.row_sums if by_row else backend.column_sums
    key = ("out strength" if by_row else "in strength", backend.key)
    return graph.derived.once(key, lambda: add_up(adjacency(graph, backend)))


def follow(old: Graph, new: Graph, entries: Entries, backend: Backend) -> None:
    """Give an edited graph the views that the old one has. Only the entries go to the backend."""
    for direction in DIRECTIONS:
        key = direction, backend.key
        if direction == "out" and device_of(new) == backend.device:
            new.derived[key] = stored_rows(new)
        elif (rows := old.derived.get(key)) is not None:
            own = _entries_of(new, entries, direction).moved(backend.array)
            new.derived[key] = with_entries(rows, own, new.n_nodes)


def _entries_of(graph: Graph, entries: Entries, direction: Direction) -> Entries:
    if direction == "out":
        return entries
    keys = mirrored(entries.keys)
    if direction == "in":
        order = keys.argsort()
        return entries._replace(keys=keys).moved(lambda x: x[order])
    rows, keys = stored_rows(graph), distinct(np.concatenate([keys, entries.keys]))
    there = entries_at(rows, rows.xp.asarray(keys)).moved(to_host)
    back, weights = keys.searchsorted(mirrored(keys)), there.weights
    if weights is not None:  # A pair that is linked both ways has the larger weight.
        weights = np.where(there.present, weights, -np.inf)
        weights = np.maximum(weights, weights[back])
    return Entries(keys, there.present | there.present[back], weights)
