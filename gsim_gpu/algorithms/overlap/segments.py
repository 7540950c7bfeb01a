"""Searching a graph whose index is older than some of its rows, as a search engine does.

The index of a *base* version serves every later one. The rows that have changed since are in a
*segment*, which is searched directly. Their outdated entries in the index are found along with the
others, and then dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Integers, Nodes, Scores, array_module
from ...backends._protocol import Backend, Candidates, Selection
from ...graph._csr import Csr, pack, ranges
from ...graph._patch import Patch, PatchedRows, PatchedValues
from .direct import dense_scores, parts_of, scores_of, shared_by
from .records import Overlap, OverlapIndex, Side

_SPARE = 2  # The index is asked for this many more answers, beside the source itself.
_WIDENING = 4


class SlotLists(NamedTuple):
    """The posting lists of a store's rows, whose ids are slots."""

    keys: Int64s  # These are sorted. Each has an entry's column, above its place in the store.
    slots: Int32s  # This and the weights are in the store's order.
    weights: Floats | None
    n_slots: int

    def _bounds(self, columns: Integers) -> tuple[Int64s, Int64s]:
        xp, keys = array_module(columns), columns.astype(np.int64) << 32
        starts = xp.searchsorted(self.keys, keys)
        return starts, xp.searchsorted(self.keys, keys + (1 << 32)) - starts

    def degrees(self, columns: Integers) -> Int64s:
        return self._bounds(columns)[1]

    def take(self, columns: Integers) -> Csr:
        offsets, places = ranges(*self._bounds(columns))
        entries = self.keys.take(places) & 0xFFFFFFFF
        weights = None if self.weights is None else self.weights.take(entries)
        return Csr(offsets, self.slots.take(entries), weights, self.n_slots)


@dataclass(frozen=True, eq=False)
class Segment:
    """The edited rows, encoded as sources and as targets. Both have a row for each slot."""

    patch: Patch
    sources: Side
    targets: Side
    lists: SlotLists  # These have the targets' weights.

    @classmethod
    def of(
        cls, nodes: Nodes, sources: Side, targets: Side, patch: Patch | None = None
    ) -> "Segment":
        rows = targets.rows
        keys = pack(rows.indices, rows.xp.arange(rows.nnz))
        keys.sort()
        patch = patch or Patch.empty(rows.xp).extended(nodes, rows)
        return cls(
            patch, sources, targets, SlotLists(keys, rows.row_ids(), rows.weights, rows.n_rows)
        )

    def extended(self, nodes: Nodes, sources: Side, targets: Side) -> "Segment":
        """Give some nodes, which rise, new rows."""
        old, new, xp = self.targets.rows, targets.rows, targets.rows.xp
        keys = xp.concatenate([self.lists.keys, pack(new.indices, xp.arange(new.nnz) + old.nnz)])
        keys[old.nnz :].sort()
        keys.sort(kind="stable")  # On the host, this only has to merge the two runs.
        slots = xp.concatenate([self.lists.slots, new.row_ids() + old.n_rows])
        is_shared, targets = sources is targets, self.targets.appended(targets)
        sources = targets if is_shared else self.sources.appended(sources)
        patch = self.patch.extended(nodes, targets.rows)
        if patch.is_wasteful(old, targets.rows):
            sides = sources.take(patch.slots), targets.take(patch.slots)
            return Segment.of(patch.nodes, *sides, patch.renumbered())
        return Segment(
            patch, sources, targets, SlotLists(keys, slots, targets.rows.weights, patch.n_slots)
        )

    @cached_property
    def nodes(self) -> Nodes:
        """Each slot's node, or -1 if a later row has replaced it."""
        nodes = self.targets.rows.xp.full(self.patch.n_slots, -1, np.int32)
        nodes[self.patch.slots] = self.patch.nodes
        return nodes

    def side_of(self, nodes: Nodes, base: Side, own: Side) -> Side:
        """Gather some nodes' rows from a side of the base and the same side of this segment."""
        rows = PatchedRows(base.rows, own.rows, self.patch, 0).take(nodes)
        sizes = PatchedValues(base.sizes, own.sizes, self.patch)[nodes]
        if base.units is None or own.units is None:
            return Side(rows, sizes)
        return Side(rows, sizes, PatchedValues(base.units, own.units, self.patch)[nodes])


class Merged(NamedTuple):
    nodes: Nodes
    scores: Floats
    unsure: Int64s  # In these rows, an answer that the index did not list could still be better.


# This takes the sources, any nodes of their own, the rules, and the answers of the older index.
Merger: TypeAlias = Callable[[Side, Nodes | None, Selection, tuple[Nodes, Floats]], Merged]


class DirectMerger:
    """A `Merger` by array operations, which both backends can run."""

    def __init__(self, backend: Backend, base: Overlap, segment: Segment, nodes: Nodes) -> None:
        self._backend, self._base, self._segment, self._nodes = backend, base, segment, nodes

    def __call__(
        self, side: Side, own: Nodes | None, selection: Selection, older: tuple[Nodes, Floats]
    ) -> Merged:
        xp, shape = self._backend.xp, (side.rows.n_rows, selection.k)
        rows, nodes, scores = (
            xp.arange(shape[0], dtype=np.int32),
            xp.empty(shape, np.int32),
            xp.empty(shape),
        )
        for part in parts_of(side.rows, self._segment.lists):
            some = side.take(rows[part]), None if own is None else own[part]
            found = self._candidates(*some, older[0][part], older[1][part])
            nodes[part], scores[part] = self._backend.select(found, rows[part], selection)
        (last_nodes, last_scores), kth = (x[:, -1] for x in older), scores[:, -1]
        is_sure = (last_nodes < 0) | (kth > last_scores)
        is_sure |= (kth == last_scores) & (nodes[:, -1] <= last_nodes)
        return Merged(nodes, scores, xp.flatnonzero(~is_sure))

    def _candidates(
        self, side: Side, own: Nodes | None, nodes: Nodes, scores: Floats
    ) -> Candidates:
        xp, segment, (count, width) = self._backend.xp, self._segment, nodes.shape
        found = shared_by(self._base.term, side, side.rows, segment.lists)
        more = scores_of(
            self._base.normalizer, found.amounts, side, found.rows, segment.targets, found.ids
        )
        outdated = segment.patch.find(nodes.ravel())[0]
        nodes = xp.concatenate([nodes.ravel(), self._nodes.take(found.ids)])
        nodes[outdated] = -1
        rows = xp.concatenate([xp.arange(count * width) // width, found.rows.astype(np.int64)])
        is_barred = nodes < 0 if own is None else (nodes < 0) | (nodes == own[rows])
        scores = xp.where(is_barred, np.nan, xp.concatenate([scores.ravel(), more]))
        order = xp.argsort(rows)
        offsets = xp.searchsorted(rows[order], xp.arange(count + 1))
        return Candidates(scores[order], offsets, nodes[order], shared_nodes=False)


class SegmentedIndex:
    """The targets in an index of the base that are still current, and some slots of a segment."""

    def __init__(self, base: Overlap, index: OverlapIndex, segment: Segment, merge: Merger) -> None:
        self._base, self._index, self._segment, self._merge = base, index, segment, merge
        self._xp, self._n_columns = base.targets.rows.xp, base.targets.rows.n_cols

    def top_k(
        self, side: Side, own: Nodes | None, selection: Selection, width: int = 0
    ) -> tuple[Nodes, Floats]:
        """Answer every row of a side. If each row's ``own`` node is given, that is no answer.

        The selection's rules are by row, and skip no source. The index is asked for ``width``
        answers, and then for more where too many of those were outdated.
        """
        n_columns, excluded = self._n_columns, selection.excluded_rows
        width, excluded = (
            width or selection.k + 1 + _SPARE,
            excluded and excluded.narrowed(n_columns),
        )
        wider = Selection(width, selection.min_score, excluded, skips_self=False)
        rows = self._xp.arange(side.rows.n_rows, dtype=np.int32)
        older = self._index.top_k(side.narrowed(n_columns), rows, wider)
        nodes, scores, again = self._merge(side, own, selection, older)
        if len(again):
            rules = replace(
                selection, excluded=selection.excluded and selection.excluded.take(again)
            )
            some = side.take(again), None if own is None else own[again]
            nodes[again], scores[again] = self.top_k(*some, rules, _WIDENING * width)
        return nodes, scores

    def matrix(self, side: Side, targets: Nodes, out: Scores) -> None:
        """Score every row of a side. The index has those of the targets that the base had."""
        xp, segment = self._xp, self._segment
        rows, old = xp.arange(len(out), dtype=np.int32), xp.flatnonzero(targets < self._n_columns)
        if len(old) == len(targets):
            self._index.matrix(side.narrowed(self._n_columns), rows, out)
        elif len(old):
            scores = xp.empty((len(out), len(old)), out.dtype)
            self._index.matrix(side.narrowed(self._n_columns), rows, scores)
            out[:, old] = scores
        at, slots = segment.patch.find(targets)
        overlap, every_slot = (
            replace(self._base, targets=segment.targets),
            xp.arange(segment.patch.n_slots),
        )
        for part in parts_of(side.rows, segment.lists, len(every_slot)) if len(at) else ():
            scores = dense_scores(overlap, side.take(rows[part]), segment.lists, every_slot)
            out[part][:, at] = scores[:, slots].astype(out.dtype)
