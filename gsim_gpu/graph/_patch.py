"""Rows that have been edited, kept beside the rows that they replace.

A *base* matrix is never written to. The new version of an edited row goes at the end of a small
*store*, and a *patch* says which nodes have their row there. So an edit copies only the store, and
every earlier version stays as it was. Once that copying has cost as much as a new base would, the
patch is *folded* in.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import AnyArray, Int32s, Int64s, Integers, Mask, Nodes, ScalarT, array_module
from .._crossovers import Folding, SlicedFold
from ._csr import Csr, are_few, offsets_of, run_starts, stacked

T = TypeVar("T")

_MARKS_EACH = 32  # About one in this many nodes outside a patch is looked up in vain.
_ROW_COST = 8  # Even an empty row costs as much as this many entries.


@dataclass(frozen=True, eq=False)
class Patch:
    """The nodes whose rows are in a store. A *slot* is a row of that store."""

    nodes: Nodes  # These rise.
    slots: Int32s
    n_slots: int = 0  # This counts the rows that later ones have replaced, too.
    copied: int = 0  # The versions since the base have had this many entries in their stores.

    @classmethod
    def empty(cls, xp: ModuleType) -> "Patch":
        return cls(xp.zeros(0, np.int32), xp.zeros(0, np.int32))

    @cached_property
    def marks(self) -> Mask:
        """A node can be in the patch only if the mark at its last bits is set."""
        size = 1 << (_MARKS_EACH * len(self.nodes)).bit_length()
        marks = array_module(self.nodes).zeros(size, np.bool_)
        marks[self.nodes & (size - 1)] = True
        return marks

    def find(self, nodes: Integers) -> tuple[Int64s, Int32s]:
        """Give the places of those nodes that are in the patch, and their slots."""
        xp, marks = array_module(nodes), self.marks
        at = xp.flatnonzero(marks.take(nodes & (len(marks) - 1)))
        if not len(at):
            return at, self.slots[:0]
        places, found = located(self.nodes, nodes.take(at))
        return at[found], self.slots.take(places[found])

    def slots_of(self, nodes: Integers) -> list[int]:
        """Do the same for a few nodes on the host. One that is not in the patch gets -1."""
        known, last = self.nodes, len(self.nodes) - 1
        places = [min(at, last) for at in known.searchsorted(nodes).tolist()]
        pairs = zip(places, nodes.tolist(), strict=True)
        return [self.slots.item(at) if known.item(at) == node else -1 for at, node in pairs]

    def extended(self, nodes: Nodes, store: Csr) -> "Patch":
        """Give some nodes, which rise, the last rows of a store."""
        xp = store.xp
        slots = xp.arange(self.n_slots, store.n_rows, dtype=np.int32)
        nodes, slots = xp.concatenate([nodes, self.nodes]), xp.concatenate([slots, self.slots])
        order = xp.argsort(nodes, kind="stable")
        order = order[run_starts(nodes.take(order))]
        return Patch(
            nodes.take(order), slots.take(order), store.n_rows, self.copied + cost_of(store)
        )

    def is_due(self, base: Csr, store: Csr) -> bool:
        """Tell whether it is time to fold. A base without entries does not show their kind."""
        if not base.nnz:
            return True
        copies, share = self.copied / cost_of(base), cost_of(store) / cost_of(base)
        return copies >= Folding.least_copies or share >= Folding.least_share

    def is_wasteful(self, before: Csr, store: Csr) -> bool:
        """Tell whether replaced rows are most of the store, as when one hub is edited often."""
        if cost_of(before).bit_length() == cost_of(store).bit_length():
            return False  # It is enough to look whenever the store has doubled.
        live = int(store.degrees(self.slots).sum()) + _ROW_COST * len(self.nodes)
        return cost_of(store) > 2 * live

    def renumbered(self) -> "Patch":
        """Suit a store that has just the rows ``slots``, in that order."""
        count = len(self.nodes)
        slots = array_module(self.nodes).arange(count, dtype=np.int32)
        return Patch(self.nodes, slots, count, self.copied)


def cost_of(rows: Csr) -> int:
    return rows.nnz + _ROW_COST * rows.n_rows


def located(known: Integers, wanted: Integers) -> tuple[Int64s, Mask]:
    """Find where some numbers are in a sorted array, and whether they are there."""
    xp = array_module(known)
    if not len(known):
        return xp.zeros(len(wanted), np.int64), xp.zeros(len(wanted), np.bool_)
    places = xp.minimum(xp.searchsorted(known, wanted), len(known) - 1)
    return places, known.take(places) == wanted


@dataclass(frozen=True, eq=False)
class PatchedValues(Generic[ScalarT]):
    """A value for each node: one for each row of the base, and one for each slot."""

    base: NDArray[ScalarT]
    store: NDArray[ScalarT]
    patch: Patch

    def __getitem__(self, nodes: Integers) -> NDArray[ScalarT]:
        if are_few(nodes):
            pairs = zip(nodes.tolist(), self.patch.slots_of(nodes), strict=True)
            found = [self.base.item(x) if slot < 0 else self.store.item(slot) for x, slot in pairs]
            return np.array(found, self.base.dtype)
        at, slots = self.patch.find(nodes)
        if not len(at):
            return self.base.take(nodes)
        values = self.base.take(array_module(nodes).minimum(nodes, len(self.base) - 1))
        values[at] = self.store.take(slots)
        return values


@dataclass(frozen=True, eq=False)
class PatchedRows:
    """A square matrix, read as a `Csr` is. Every node that the base lacks is in the patch."""

    base: Csr
    store: Csr
    patch: Patch
    nnz: int
    of_base: dict[Hashable, Any] = field(default_factory=dict)  # Later versions share this.
    folded: list[Csr] = field(default_factory=list)  # This keeps the whole matrix, once it is made.

    @property
    def n_rows(self) -> int:
        return self.store.n_cols

    @property
    def n_cols(self) -> int:
        return self.store.n_cols

    @property
    def nbytes(self) -> int:
        return 8 * self.n_rows + self.nnz * (4 if self.base.weights is None else 12)

    @property
    def xp(self) -> ModuleType:
        return self.base.xp

    def degrees(self, rows: Integers) -> Int64s:
        degrees = self.base.degrees(self.xp.minimum(rows, self.base.n_rows - 1))
        at, slots = self.patch.find(rows)
        degrees[at] = self.store.degrees(slots)
        return degrees

    def take(self, rows: Integers) -> Csr:
        """Copy the given rows, in the given order."""
        if are_few(rows):
            pairs = zip(rows.tolist(), self.patch.slots_of(rows), strict=True)
            found = [(self.base, row) if slot < 0 else (self.store, slot) for row, slot in pairs]
            return stacked(found, self.n_cols)
        at, slots = self.patch.find(rows)
        if not len(at):
            return self.base.take(rows).widened(self.n_cols)
        if len(at) == len(rows):
            return self.store.take(slots)
        xp, is_kept = self.xp, self.xp.ones(len(rows), np.bool_)
        is_kept[at] = False
        order = xp.cumsum(is_kept, dtype=np.int64) - 1
        order[at] = xp.arange(len(rows) - len(at), len(rows))
        return self.base.take(rows[is_kept]).appended(self.store.take(slots)).take(order)

    def once(self, key: Hashable, compute: Callable[[Csr], T]) -> T:
        """Compute something of the base once, for all the versions that share it."""
        if key not in self.of_base:
            self.of_base.setdefault(key, compute(self.base))
        return self.of_base[key]


AnyRows: TypeAlias = Csr | PatchedRows
ByNode: TypeAlias = NDArray[ScalarT] | PatchedValues[ScalarT]


def base_of(rows: AnyRows) -> Csr:
    """Give a matrix of the same kind: on the same side, and with weights or without."""
    return rows if isinstance(rows, Csr) else rows.base


def halves(rows: AnyRows) -> tuple[Csr, Csr]:
    """Give the base and the store. With no patch, the matrix stands for both."""
    return (rows, rows) if isinstance(rows, Csr) else (rows.base, rows.store)


def patch_of(rows: AnyRows) -> Patch | None:
    return None if isinstance(rows, Csr) else rows.patch


def value_halves(
    values: ByNode[ScalarT] | None,
) -> tuple[NDArray[ScalarT] | None, NDArray[ScalarT] | None]:
    return (values.base, values.store) if isinstance(values, PatchedValues) else (values, values)


def from_base(rows: AnyRows, name: str, compute: Callable[[Csr], T]) -> T:
    """Compute something that edits need not change until the next fold."""
    return compute(rows) if isinstance(rows, Csr) else rows.once(name, compute)


def by_node(
    rows: AnyRows, name: str, compute: Callable[[Csr], NDArray[ScalarT]]
) -> ByNode[ScalarT]:
    """Compute a value that depends on each row alone. The ``name`` stands for the function."""
    if isinstance(rows, Csr):
        return compute(rows)
    return PatchedValues(rows.once(name, compute), compute(rows.store), rows.patch)


def largest_degree(rows: AnyRows) -> int:
    if isinstance(rows, Csr):
        return int(rows.degrees().max()) if rows.nnz else 0
    xp, nodes = rows.xp, rows.patch.nodes
    falling = rows.once("by degree", lambda base: xp.argsort(-base.degrees()).astype(np.int32))
    return int(rows.degrees(xp.concatenate([falling[: len(nodes) + 1], nodes])).max())


def whole(rows: AnyRows) -> Csr:
    """Give the matrix with its patch folded in, which is done only once."""
    if isinstance(rows, Csr):
        return rows
    if not rows.folded:
        is_few = rows.nnz / len(rows.patch.nodes) >= SlicedFold.least_entries_per_row
        folded = _spliced(rows) if is_few and rows.xp is np else _gathered(rows)
        folded.freeze()
        rows.folded.append(folded)
    return rows.folded[0]


def _gathered(rows: PatchedRows) -> Csr:
    order = rows.xp.arange(rows.n_rows)
    order[rows.patch.nodes] = rows.patch.slots.astype(np.int64) + rows.base.n_rows
    return rows.base.appended(rows.store).take(order)


def _spliced(rows: PatchedRows) -> Csr:
    base, nodes = rows.base, rows.patch.nodes
    new, degrees = rows.store.take(rows.patch.slots), np.empty(rows.n_rows, np.int64)
    degrees[: base.n_rows], degrees[nodes] = base.degrees(), new.degrees()
    ends, starts = (base.indptr.take(x, mode="clip").tolist() for x in (nodes, nodes + 1))
    kept = list(map(slice, [0, *starts], [*ends, base.nnz]))
    added = list(map(slice, new.indptr.tolist(), [*new.indptr[1:].tolist(), 0]))

    def splice(old: AnyArray, edited: AnyArray) -> AnyArray:
        pairs = zip(kept, added, strict=True)
        return np.concatenate([x for a, b in pairs for x in (old[a], edited[b])])

    weights = None if base.weights is None else splice(base.weights, new.values())
    return Csr(offsets_of(degrees), splice(base.indices, new.indices), weights, rows.n_cols)
