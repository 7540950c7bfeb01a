"""Searching a graph whose index is older than some of its rows, as a search engine does.

The index of a *base* version serves every later one. The rows that have changed since are in a
*segment*, which is searched directly. Their outdated entries in the index are found along with the
others, and then dropped.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Integers, Mask, Nodes, Scores, array_module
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
        return Csr(offsets, self.slots.take(entries), weights, len(self.slots))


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
        return cls(patch, sources, targets, SlotLists(keys, rows.row_ids(), rows.weights))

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
        if patch.is_wasteful(targets.rows):
            sides = sources.take(patch.slots), targets.take(patch.slots)
            return Segment.of(patch.nodes, *sides, patch.renumbered())
        return Segment(patch, sources, targets, SlotLists(keys, slots, targets.rows.weights))

    @cached_property
    def nodes(self) -> Nodes:
        """Each slot's node, or -1 if a later row has replaced it."""
        nodes = self.targets.rows.xp.full(self.patch.n_slots, -1, np.int32)
        nodes[self.patch.slots] = self.patch.nodes
        return nodes

    def side_of(self, nodes: Nodes, base: Side, own: Side) -> Side:
        """Gather some nodes' rows from a side of the base and the same side of this segment."""
        at, slots = self.patch.find(nodes)
        if len(at) == len(nodes):
            return own.take(slots)
        rows = PatchedRows(base.rows, own.rows, self.patch, 0).picked(nodes, at, slots)
        sizes = PatchedValues(base.sizes, own.sizes, self.patch).picked(nodes, at, slots)
        if base.units is None or own.units is None:
            return Side(rows, sizes)
        return Side(
            rows, sizes, PatchedValues(base.units, own.units, self.patch).picked(nodes, at, slots)
        )


class SegmentedIndex:
    """The targets in an index of the base that are still current, and some slots of a segment."""

    def __init__(
        self, backend: Backend, base: Overlap, index: OverlapIndex, segment: Segment, nodes: Nodes
    ) -> None:
        """The ``nodes`` have each slot's node, or -1 if that is no target."""
        self._backend, self._index, self._segment, self._nodes = backend, index, segment, nodes
        self._base, self._n_columns = base, base.targets.rows.n_cols

    def top_k(self, side: Side, own: Nodes | None, selection: Selection) -> tuple[Nodes, Floats]:
        """Answer every row of a side. The selection's rules are by row, and skip no source.

        If each row's ``own`` node is given, that is no answer.
        """
        xp = self._backend.xp
        if side.rows.n_rows == 1:
            return self._widening(side, own, selection, selection.k + 1 + _SPARE)
        rows, shape = xp.arange(side.rows.n_rows), (side.rows.n_rows, selection.k)
        best, width = (xp.empty(shape, np.int32), xp.empty(shape)), selection.k + 1 + _SPARE
        for part in parts_of(side.rows, self._segment.lists, width):
            best[0][part], best[1][part] = self._widening(
                *_some(rows[part], side, own, selection), width
            )
        return best

    def _widening(
        self, side: Side, own: Nodes | None, selection: Selection, width: int
    ) -> tuple[Nodes, Floats]:
        """Ask the index for ``width`` answers, and for more where too many were outdated."""
        xp, count, n_columns = self._backend.xp, side.rows.n_rows, self._n_columns
        rows, excluded = xp.arange(count, dtype=np.int32), selection.excluded_rows
        wider = Selection(
            width, selection.min_score, excluded and excluded.narrowed(n_columns), skips_self=False
        )
        nodes, scores = self._index.top_k(side.narrowed(n_columns), rows, wider)
        last_nodes, last_scores = nodes[:, -1], scores[:, -1]
        best = self._backend.select(self._candidates(side, own, nodes, scores), rows, selection)
        kth_nodes, kth_scores = best[0][:, -1], best[1][:, -1]
        is_sure = (last_nodes < 0) | (kth_scores > last_scores)
        if not bool(is_sure.all()):
            is_sure |= (kth_scores == last_scores) & (kth_nodes <= last_nodes)
            if len(again := xp.flatnonzero(~is_sure)):
                found = self._widening(*_some(again, side, own, selection), _WIDENING * width)
                best[0][again], best[1][again] = found
        return best

    def _candidates(
        self, side: Side, own: Nodes | None, nodes: Nodes, scores: Floats
    ) -> Candidates:
        """Put the index's current answers together with everything that the segment offers."""
        xp, segment, (count, width) = self._backend.xp, self._segment, nodes.shape
        found = shared_by(self._base.term, side, side.rows, segment.lists)
        more = scores_of(
            self._base.normalizer, found.amounts, side, found.rows, segment.targets, found.ids
        )
        outdated = segment.patch.find(nodes.ravel())[0]
        nodes = xp.concatenate([nodes.ravel(), self._nodes.take(found.ids)])
        scores = xp.concatenate([scores.ravel(), more])
        nodes[outdated] = -1
        if count == 1:
            offsets, sources = self._backend.array(np.array([0, len(nodes)], np.int64)), own
        else:
            rows = xp.concatenate([xp.arange(count * width) // width, found.rows.astype(np.int64)])
            order = xp.argsort(rows, kind="stable")
            nodes, scores, rows = nodes.take(order), scores.take(order), rows.take(order)
            offsets, sources = (
                xp.searchsorted(rows, xp.arange(count + 1)),
                None if own is None else own[rows],
            )
        is_barred: Mask = nodes < 0 if sources is None else (nodes < 0) | (nodes == sources)
        return Candidates(xp.where(is_barred, np.nan, scores), offsets, nodes, shared_nodes=False)

    def matrix(self, side: Side, targets: Nodes, out: Scores) -> None:
        """Score every row of a side. The index has those of the targets that the base had."""
        xp, segment = self._backend.xp, self._segment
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
            xp.arange(len(self._nodes)),
        )
        for part in parts_of(side.rows, segment.lists, len(every_slot)) if len(at) else ():
            scores = dense_scores(overlap, side.take(rows[part]), segment.lists, every_slot)
            out[part][:, at] = scores[:, slots].astype(out.dtype)


def _some(
    rows: Integers, side: Side, own: Nodes | None, selection: Selection
) -> tuple[Side, Nodes | None, Selection]:
    excluded = selection.excluded and selection.excluded.take(rows)
    return (
        side.take(rows),
        None if own is None else own[rows],
        replace(selection, excluded=excluded),
    )
