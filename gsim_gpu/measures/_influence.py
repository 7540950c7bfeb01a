"""Which nodes an edit can matter to, for the fits that keep a number for each node.

An edit changes the steps out of a few nodes. A measure bounds how far that can move each node's
number, and adds the bound to the node's *drift*. Only a node whose drift has grown too large is
fitted again, so small changes cannot pile up unnoticed over many edits.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from .._arrays import Floats, Integers, Nodes, to_host
from .._crossovers import LocalRefit
from .._devices import OnDevice
from ..graph._csr import Csr, distinct, offsets_of
from ..graph._differences import differing_keys
from ..graph._graph import Change, Graph, stored_rows
from ..graph._patch import AnyRows, located
from ._context import Context, inverses


class StepChanges(NamedTuple):
    """The sizes of the changes to the chances of a walk's steps, added up for each node."""

    leaving: Floats
    entering: Floats


def suits_local_refit(graph: Graph) -> bool:
    return stored_rows(graph).nnz >= LocalRefit.least_entries


class Versions:
    """A graph before an edit and after. In the *union*, the old nodes are followed by the new."""

    def __init__(self, old: Context, new: Context, change: Change) -> None:
        self._old, self._new, n_old = old, new, old.graph.n_nodes
        kept = np.arange(n_old) if change.stays is None else np.flatnonzero(change.stays)
        self._kept, self._n = kept, n_old + new.graph.n_nodes - len(kept)
        self._places = np.append(kept, np.arange(n_old, self._n)).astype(np.int32)

    def carried(self, values: Floats, for_new_nodes: float) -> Floats:
        """Move a value for each old node to the nodes that are there now."""
        added = np.full(len(self._places) - len(self._kept), for_new_nodes)
        return self._new.backend.array(np.append(to_host(values)[self._kept], added))

    def positions(self, nodes: Nodes) -> Nodes:
        """Find where some old nodes are now, on the host. One that was removed gets -1."""
        found = np.full(self._old.graph.n_nodes, -1, np.int32)
        found[self._kept] = np.arange(len(self._kept))
        return found[to_host(nodes)]


class Influence(Versions):
    """What an edit has done to the walk along the "out" or the "in" edges."""

    def __init__(
        self, old: Context, new: Context, change: Change, direction: Literal["out", "in"]
    ) -> None:
        super().__init__(old, new, change)
        self._direction = direction
        self._changes = self._step_changes()

    def largest_edited(self, values: Floats) -> float:
        """Find the largest value of the old nodes whose steps have changed."""
        return float(to_host(values)[self._changes.leaving[: len(values)] > 0].max(initial=0))

    def drift(self, bound: Callable[[Context, StepChanges], Floats]) -> Floats:
        """Bound the edit's effect on each node. A new node's is infinite.

        The walks through a removed node are only in the old graph, so then that is asked too.
        """
        changes, n_old = self._changes, self._old.graph.n_nodes
        now = StepChanges(*(self._new.backend.array(x[self._places]) for x in changes))
        drift = bound(self._new, now) + self.carried(np.zeros(n_old), np.inf)
        if len(self._kept) < n_old:
            with OnDevice(self._old.device):
                before = StepChanges(*(self._old.backend.array(x[:n_old]) for x in changes))
                earlier = to_host(bound(self._old, before))
            drift += self.carried(earlier, 0.0)
        return drift

    def _step_changes(self) -> StepChanges:
        keys = to_host(differing_keys(stored_rows(self._old.graph), self._new_rows_in_union()))
        nodes = distinct((keys >> 32 if self._direction == "out" else keys).astype(np.int32))
        before = self._steps(self._old, np.arange(self._old.graph.n_nodes), nodes)
        after = self._steps(self._new, self._places, nodes)
        sizes, leaving = abs(after.to_scipy() - before.to_scipy()), np.zeros(self._n)
        leaving[nodes] = sizes.sum(axis=1)
        return StepChanges(leaving, sizes.sum(axis=0))

    def _new_rows_in_union(self) -> AnyRows:
        if len(self._places) == self._n:
            return stored_rows(self._new.graph)
        rows = self._new.graph.rows
        places, degrees = rows.xp.asarray(self._places), rows.xp.zeros(self._n, np.int64)
        degrees[places] = rows.degrees()
        return Csr(offsets_of(degrees), places[rows.indices], rows.weights, self._n)

    def _steps(self, context: Context, places: Integers, nodes: Nodes) -> Csr:
        """Give one version's chances of the steps from some nodes, in the union and on the host."""
        (at, is_there), degrees = located(places, nodes), np.zeros(len(nodes), np.int64)
        with OnDevice(context.device):
            rows = context.adjacency(self._direction).take(context.backend.array(at[is_there]))
            rows = rows.scaled(inverses(context.backend.row_sums(rows)), None).moved(to_host)
        degrees[is_there] = rows.degrees()
        return Csr(
            offsets_of(degrees), places[rows.indices].astype(np.int32), rows.weights, self._n
        )
