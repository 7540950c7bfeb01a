"""The connected components of an undirected graph, with their volumes, kept up under edits.

A component's *volume* is the sum of its nodes' weighted degrees. A new edge may join two
components. After a removal, searches from both ends of the edge take turns until they meet, or
until one has found all of the smaller part. That is quick on most graphs. Once the searches and the
copying of what has changed have cost as much, the components are found afresh.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Nodes, to_host
from ...graph._entries import Entries
from ...graph._graph import Graph, stored_rows
from ...graph._patch import AnyRows
from .._components import components_of

Strengths: TypeAlias = Callable[[Nodes], Floats]  # Both arrays are on the host.

_STEP_COST, _EDGE_COST = 1000, 4  # These are in entries that finding every component would read.
_LEAST_REMAINDER = 1e-3  # A volume that falls to this share of its peak has lost too many digits.


@dataclass
class Volumes:
    """Each component has a *label*. Only a new copy is ever written to."""

    first_labels: Int32s
    first_volumes: Floats
    n_nodes: int
    n_labels: int
    copied: int = 0  # The versions since the first have copied this many of the entries below.
    moved: dict[int, int] = field(default_factory=dict)  # These nodes have new labels.
    joined: dict[int, int] = field(default_factory=dict)  # These labels gave way to others.
    volumes: dict[int, tuple[float, float]] = field(default_factory=dict)  # Each has its peak too.

    @classmethod
    def of(cls, graph: Graph, strengths: Strengths) -> "Volumes":
        labels = components_of(graph)
        volumes = np.bincount(labels, strengths(graph.label_index.positions(None)))
        return cls(labels, volumes.astype(np.float64), len(labels), len(volumes))

    def labels(self, nodes: Nodes) -> Int64s:
        return np.array([self.label(node) for node in nodes.tolist()], np.int64)

    def around(self, nodes: Nodes) -> Floats:
        """Give the volume of each node's component."""
        return np.array([self.volume(self.label(node))[0] for node in nodes.tolist()])

    def label(self, node: int) -> int:
        label = self.moved[node] if node in self.moved else self.first_labels.item(node)
        while label in self.joined:
            label = self.joined[label]
        return label

    def volume(self, label: int) -> tuple[float, float]:
        return self.volumes.get(label) or (self.first_volumes.item(label),) * 2

    def edited(
        self, graph: Graph, entries: Entries, before: Strengths, after: Strengths
    ) -> "Volumes":
        """Give the components of the edited graph, from its strengths before the edit and after."""
        rows = stored_rows(graph)
        copied = self.copied + len(self.moved) + len(self.joined) + len(self.volumes)
        moved, joined, volumes = self.moved.copy(), self.joined.copy(), self.volumes.copy()
        new = replace(self, copied=copied, moved=moved, joined=joined, volumes=volumes)
        try:
            _Editor(new, rows, after, rows.nnz + rows.n_rows - copied).apply(entries, before)
        except _TooCostlyError:
            return Volumes.of(graph, after)
        return new


class _TooCostlyError(Exception):
    pass


class _Editor:
    def __init__(self, parts: Volumes, rows: AnyRows, strengths: Strengths, room: int) -> None:
        self._parts, self._rows, self._strengths, self._room = parts, rows, strengths, room

    def apply(self, entries: Entries, before: Strengths) -> None:
        parts, n_old = self._parts, self._parts.n_nodes
        self._spend(_STEP_COST // 10 * (len(entries.keys) + self._rows.n_rows - n_old))
        for node in range(n_old, self._rows.n_rows):
            self._new_part([node], 0.0)
        parts.n_nodes = self._rows.n_rows
        ends = [divmod(key, 1 << 32) for key in entries.keys.tolist()]
        nodes = np.array(sorted({u for u, _ in ends}), np.int32)
        gains, is_old = self._strengths(nodes), nodes < n_old
        gains[is_old] -= before(nodes[is_old])
        for node, gain in zip(nodes.tolist(), gains.tolist(), strict=True):
            self._add(parts.label(node), gain)
        edges = [
            (u, v, x) for (u, v), x in zip(ends, entries.present.tolist(), strict=True) if u < v
        ]
        for u, v, is_there in edges:
            if is_there:
                self._join(parts.label(u), parts.label(v))
        # An edge whose ends are still connected has parted nothing.
        cuts = [x for u, v, is_there in edges if not is_there and self._apart(u, v) for x in (u, v)]
        self._split(cuts)
        for node in nodes.tolist():
            volume, peak = parts.volume(label := parts.label(node))
            if volume < _LEAST_REMAINDER * peak:
                parts.volumes[label] = (self._volume_of(self._component(node)),) * 2

    def _split(self, ends: list[int]) -> None:
        """Compare every end of a cut with one that has kept the same label."""
        parts, keepers = self._parts, dict[int, int]()
        for node in ends:
            keeper = keepers.setdefault(label := parts.label(node), node)
            if part := self._apart(keeper, node):
                self._add(label, -(volume := self._volume_of(part)))
                self._new_part(list(part), volume)
                keepers[parts.label(next(iter(part)))] = keeper if keeper in part else node
                keepers[label] = node if keeper in part else keeper

    def _new_part(self, nodes: list[int], volume: float) -> None:
        parts = self._parts
        parts.moved.update(dict.fromkeys(nodes, parts.n_labels))
        parts.volumes[parts.n_labels] = volume, volume
        parts.n_labels += 1

    def _add(self, label: int, gain: float) -> None:
        volume, peak = self._parts.volume(label)
        self._parts.volumes[label] = volume + gain, max(peak, volume + gain)

    def _join(self, first: int, second: int) -> None:
        if first != second:
            parts = self._parts
            small, large = sorted((first, second), key=parts.volume)  # This keeps the chains short.
            (a, peak), (b, other_peak) = parts.volume(small), parts.volume(large)
            parts.joined[small], parts.volumes[large] = large, (a + b, peak + other_peak)

    def _apart(self, u: int, v: int) -> set[int]:
        """Find the whole component of one of two nodes, or nothing if they are connected."""
        searches = [({u}, {u}), ({v}, {v})]
        while u != v:
            searches.sort(key=lambda search: len(search[0]))
            (seen, frontier), (other, _) = searches
            if not (frontier := self._step(frontier) - seen):
                return seen
            if not frontier.isdisjoint(other):
                break
            seen |= frontier
            searches[0] = seen, frontier
        return set()

    def _component(self, node: int) -> set[int]:
        seen, frontier = {node}, {node}
        while frontier := self._step(frontier) - seen:
            seen |= frontier
        return seen

    def _step(self, frontier: set[int]) -> set[int]:
        rows = self._rows
        edges = rows.take(rows.xp.asarray(np.array(list(frontier), np.int32)))
        self._spend(_STEP_COST + _EDGE_COST * edges.nnz)
        return set(to_host(edges.indices).tolist())

    def _volume_of(self, nodes: set[int]) -> float:
        return float(self._strengths(np.array(sorted(nodes), np.int32)).sum())

    def _spend(self, cost: int) -> None:
        self._room -= cost
        if self._room < 0:
            raise _TooCostlyError
