"""Reading and setting single entries of a matrix, which gives its next version."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import AnyArray, Floats, Int64s, Mask, Nodes
from ._csr import Csr, pack, run_starts
from ._patch import AnyRows, Patch, PatchedRows, located, whole


class Entries(NamedTuple):
    """Some entries of a matrix as an edit leaves them."""

    keys: Int64s  # These are sorted and distinct.
    present: Mask
    weights: Floats | None  # This is None if the matrix has none.

    def moved(self, move: Callable[[AnyArray], AnyArray]) -> "Entries":
        weights = None if self.weights is None else move(self.weights)
        return Entries(move(self.keys), move(self.present), weights)


class Touched(NamedTuple):
    """The rows that some keys fall in, with their entries, which can be read and then set."""

    rows: AnyRows
    nodes: Nodes  # These rise, and include every node that is new.
    n: int  # The matrix is to have this many rows.
    keys: Int64s
    weights: Floats | None

    @classmethod
    def of(cls, rows: AnyRows, keys: Int64s, n: int) -> "Touched":
        xp, owners = rows.xp, (keys >> 32).astype(np.int32)
        nodes = known = owners[run_starts(owners)]
        if n > rows.n_rows:
            known = nodes[nodes < rows.n_rows]
            nodes = xp.concatenate([known, xp.arange(rows.n_rows, n, dtype=np.int32)])
        taken = rows.take(known)
        return cls(rows, nodes, n, pack(taken.by_row(known), taken.indices), taken.weights)

    def at(self, keys: Int64s) -> Entries:
        """Look some entries up. The weight of one that is absent means nothing."""
        places, found = located(self.keys, keys)
        if self.weights is None:
            return Entries(keys, found, None)
        is_empty = not len(self.keys)
        return Entries(
            keys, found, self.rows.xp.zeros(len(keys)) if is_empty else self.weights[places]
        )

    def set(self, entries: Entries) -> AnyRows:
        """Make the next version of the matrix."""
        xp, nodes, weights = self.rows.xp, self.nodes, self.weights
        if not len(nodes):
            return self.rows
        stays = ~located(entries.keys, self.keys)[1]
        keys = xp.concatenate([self.keys[stays], entries.keys[entries.present]])
        if weights is None or entries.weights is None:
            keys.sort(kind="stable")  # On the host, this only has to merge the two runs.
        else:
            order = xp.argsort(keys, kind="stable")
            weights = xp.concatenate([weights[stays], entries.weights[entries.present]])
            keys, weights = keys.take(order), weights.take(order)
        indptr = xp.zeros(len(nodes) + 1, np.int64)
        indptr[1:] = xp.searchsorted(keys, nodes.astype(np.int64) + 1 << 32)
        new = Csr(indptr, keys.astype(np.int32), weights, self.n)
        return _with_rows(self.rows, nodes, new, self.rows.nnz + len(keys) - len(self.keys))


def entries_at(rows: AnyRows, keys: Int64s) -> Entries:
    return Touched.of(rows, keys, rows.n_rows).at(keys)


def with_entries(rows: AnyRows, entries: Entries, n: int) -> AnyRows:
    """Set some entries of a square matrix, which may grow to ``n`` rows."""
    return Touched.of(rows, entries.keys, n).set(entries)


def _with_rows(rows: AnyRows, nodes: Nodes, new: Csr, nnz: int) -> AnyRows:
    if isinstance(rows, Csr) or rows.folded:
        patched = PatchedRows(whole(rows), new, Patch.empty(new.xp).extended(nodes, new), nnz)
    else:
        store = rows.store.appended(new)
        if (patch := rows.patch.extended(nodes, store)).is_wasteful(rows.store, store):
            store, patch = store.take(patch.slots), patch.renumbered()
        patched = PatchedRows(rows.base, store, patch, nnz, rows.of_base)
    return whole(patched) if patched.patch.is_due(patched.base, patched.store) else patched
