"""Merging what an older index answered with the scores of a segment's rows."""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Mask, Nodes
from ....backends._protocol import Selection
from ....backends.cpu import _pool
from ....backends.cpu._best import (
    Results,
    Rules,
    allowed,
    begin_row,
    blank_results,
    finish_row,
    replace_worst,
    rules_of,
)
from ....backends.cpu._jit import (
    Indices,
    call_untyped,
    frozen,
    helper,
    index,
    kernel,
    or_empty,
    signed,
)
from ....backends.cpu._patches import Slots, slot_of, slots_of
from ....backends.cpu._shortlist import beats
from ..records import Overlap, Side
from ..segments import Merged, Segment
from ._scoring import (
    RARITY,
    Scoring,
    SideArrays,
    arrays_of,
    reads_weights,
    score_of,
    scoring_of,
    unit_of,
    weighted_term,
)

_SOURCE_WORK = 2000
_NO_NODES = or_empty(None, np.int32)


class _Segment(NamedTuple):
    scoring: Scoring
    patch: Slots
    keys: Int64s  # This and the next two are as in `SlotLists`.
    slots: Indices
    weights: Floats
    sizes: Floats  # This and the next two have an entry for each slot.
    units: Floats
    nodes: Nodes


class _Scratch(NamedTuple):
    """One thread's workspace. Between sources, no slot is met."""

    amounts: Int64s
    is_met: Mask
    met: Indices


class CpuMerger:
    def __init__(self, base: Overlap, segment: Segment, nodes: Nodes, threads: int) -> None:
        lists, targets, self._threads = segment.lists, segment.targets, threads
        self._segment = _Segment(
            scoring_of(base),
            slots_of(segment.patch),
            frozen(lists.keys),
            frozen(lists.slots),
            or_empty(lists.weights),
            frozen(targets.sizes),
            or_empty(targets.units),
            nodes,
        )

    def __call__(
        self, side: Side, own: Nodes | None, selection: Selection, older: tuple[Nodes, Floats]
    ) -> Merged:
        count = side.rows.n_rows
        out, is_unsure = blank_results(count, selection.k), np.empty(count, np.bool_)
        given = arrays_of(side), _NO_NODES if own is None else frozen(own), self._segment
        arguments = *given, rules_of(selection), Results(*older), out, is_unsure
        if count == 1:
            call_untyped(_merge, None, 0, 1, *arguments, self._scratch())
        else:
            bounds = _pool.even(count, _SOURCE_WORK, self._threads)
            _pool.run(_merge, bounds, self._threads, *arguments, scratch=self._scratch)
        return Merged(*out, is_unsure.nonzero()[0])

    def _scratch(self) -> _Scratch:
        n = len(self._segment.nodes)
        return _Scratch(np.empty(n, np.int64), np.zeros(n, np.bool_), np.empty(n, np.uint32))


@helper
def _first_from(keys: Int64s, low: int, key: int) -> int:
    length = index(len(keys)) - low
    while length > 1:
        half = length >> index(1)
        low += half * index(keys[low + half - index(1)] < key)
        length -= half
    return low + index(length > 0 and keys[low] < key)


@helper
def _walk(row: int, side: SideArrays, segment: _Segment, scratch: _Scratch) -> int:
    """Add up what a source shares with each slot, and return how many it met."""
    keys, term, unit = segment.keys, segment.scoring.term, unit_of(side.units, row)
    place, count = index(0), 0
    for at in range(side.rows.ptr[row], side.rows.ptr[row + 1]):
        z = signed(side.rows.columns[at])
        place, gain = _first_from(keys, place, z << 32), side.rarities[z] if term == RARITY else 1
        while place < len(keys) and keys[place] >> 32 == z:
            entry = index(keys[place] & 0xFFFFFFFF)
            slot, place = segment.slots[entry], place + index(1)
            if reads_weights(term):
                gain = weighted_term(term, side.weights[at], segment.weights[entry], unit)
            if not scratch.is_met[slot]:
                scratch.is_met[slot], scratch.amounts[slot], scratch.met[count] = True, 0, slot
                count += 1
            scratch.amounts[slot] += gain
    return count


@kernel
def _merge(
    start: int,
    stop: int,
    side: SideArrays,
    own: Indices,
    segment: _Segment,
    rules: Rules,
    older: Results,
    out: Results,
    is_unsure: Mask,
    scratch: _Scratch,
) -> None:
    for row in range(start, stop):
        best, itself = begin_row(out, row, rules.min_score), signed(own[row]) if len(own) else -1
        nodes, scores, count = (
            older.nodes[row],
            older.scores[row],
            _walk(row, side, segment, scratch),
        )
        for at in range(len(nodes) + count):
            if at < len(nodes):
                node, score = nodes[at], scores[at]
                if node >= 0 and slot_of(node, segment.patch) >= 0:
                    continue
            else:
                slot = scratch.met[at - len(nodes)]
                shared = scratch.amounts[slot] / (
                    unit_of(side.units, row) * unit_of(segment.units, slot)
                )
                score = score_of(
                    segment.scoring.normalizer, shared, side.sizes[row], segment.sizes[slot]
                )
                node, scratch.is_met[slot] = segment.nodes[slot], False
            is_better = (
                node >= 0 and node != itself and beats(score, node, best.scores[0], best.nodes[0])
            )
            if is_better and allowed(node, row, rules):
                replace_worst(best, node, score)
        last = len(nodes) - 1
        is_unsure[row] = nodes[last] >= 0 and beats(
            scores[last], nodes[last], best.scores[0], best.nodes[0]
        )
        finish_row(best, 1.0)
