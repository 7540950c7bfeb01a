"""Exact top-k of the metrics that count shared neighbours, storing no two-hop pairs.

Targets are renumbered into *slots* by rising degree, then by node. A source walks the slot list of
each of its neighbours and counts. For most metrics a score falls as the degree rises, so a slot
that loses takes with it every later slot that shares no more neighbours.

- A source with much work counts a band of degrees at a time, and stops at the degree where even
  sharing all its neighbours would lose. Where a list has a bitmap it counts from that. It scans
  the band's counters, a vector at a time, against the least count that could still enter its top k,
  starting at its own degree, where the best are.
- A source with little work lists the slots it touched. Of those that share a single neighbour
  only the first k can matter, and they are found without computing a score.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Floats, Int64s
from .._best import Heap, Results, Rules, allowed, beats, begin, finish, replace_worst
from .._jit import Indices, Rows, helper, index, kernel, narrow, signed
from .._memory import aligned
from .._simd import (
    MASK_WIDTH,
    SKIP_WIDTH,
    add_bits,
    any_at_least,
    clear_mask_width,
    lowest_bit,
    mask_at_least,
    prefetch,
)
from ._bitmaps import Bitmaps
from ._lists import Lists
from ._metric import COSINE, JACCARD, SORENSEN, TOTAL, count_needed, score_of, size_reach
from ._search import Slots, Sources, look_ahead

_SCAN_SHARE = 128  # Scanning pays once a source walks one entry for this many slots.
_BAND = 4  # The largest degree in a band is this many times the smallest.
_LOST, _KEPT, _BARRED = range(3)


Counters: TypeAlias = NDArray[np.unsignedinteger]


class CountScratch(NamedTuple):
    counts: Counters  # These are the neighbours that each slot shares with the source.
    touched: Indices
    cursors: Int64s  # These say how far each neighbour's list has been counted.


class _Asker(NamedTuple):
    """The source that is being answered."""

    node: int
    size: float
    neighbors: Indices
    formula: int
    rules: Rules


def count_scratch(n_slots: int, max_degree: int) -> CountScratch:
    # A count is at most the source's degree, and the scan compares it with one more than that.
    counts = aligned((n_slots + -n_slots % MASK_WIDTH,), np.min_scalar_type(max_degree + 1))
    counts[:] = 0
    return CountScratch(counts, np.empty(n_slots + 1, np.uint32), np.empty(max_degree, np.int64))


@helper
def _falls_with_size(formula: int) -> bool:
    return (formula == JACCARD) | (formula == COSINE) | (formula == SORENSEN)


@helper
def _try_slot(slot: int, count: int, asker: _Asker, slots: Slots, best: Heap) -> int:
    score = score_of(asker.formula, float(count), asker.size, slots.sizes[slot])
    if score < best.scores[0] or not beats(score, slots.nodes[slot], best.scores[0], best.nodes[0]):
        return _LOST
    if not allowed(slots.nodes[slot], asker.node, asker.rules):
        return _BARRED
    replace_worst(best, slots.nodes[slot], score)
    return _KEPT


@helper
def _slots_up_to(slot_sizes: Floats, size: float) -> int:
    """Find the multiple of MASK_WIDTH from which on every slot is larger than ``size``."""
    low, high = 0, (len(slot_sizes) + MASK_WIDTH - 1) // MASK_WIDTH
    while low < high:
        middle = (low + high) >> 1
        small = slot_sizes[index(middle * MASK_WIDTH)] <= size
        low, high = middle + 1 if small else low, high if small else middle
    return low * MASK_WIDTH


@helper
def _count_band(
    neighbors: Indices, lists: Lists, bitmaps: Bitmaps, low: int, high: int, scratch: CountScratch
) -> None:
    """Count the slots from ``low``, where each neighbour's cursor stands, up to ``high``."""
    slots, word_ptr, words = lists.slots, bitmaps.ptr, bitmaps.words
    counts, cursors, one, two = scratch.counts, scratch.cursors, index(1), index(2)
    n_words = len(counts) // MASK_WIDTH
    # This is always 1, but a constant would be compiled to slower instructions.
    unit = min(n_words, 1)
    for at in range(index(len(neighbors))):
        if at + two < index(len(neighbors)):
            prefetch(slots, cursors[at + two])
            prefetch(slots, cursors[at + two] + 16)
            prefetch(words, word_ptr[neighbors[at + two]])
        z = neighbors[at]
        origin = word_ptr[z + one] - n_words  # The word for slot 0 would be here.
        limit = min(high, (word_ptr[z] - origin) * MASK_WIDTH)
        entry, end = index(cursors[at]), index(lists.ptr[z + one])
        while entry + index(7) < end and slots[entry + index(7)] < limit:
            for step in range(8):
                counts[slots[entry + index(step)]] += 1
            entry += index(8)
        while entry < end and slots[entry] < limit:
            counts[slots[entry]] += 1
            entry += one
        cursors[at] = entry
        for word in range(max(low, limit) // MASK_WIDTH, high // MASK_WIDTH):
            add_bits(counts, word * MASK_WIDTH, words, origin + word, unit)


@helper
def _skip_losers(offset: int, high: int, needed: int, counts: Counters) -> int:
    """Clear counters, SKIP_WIDTH at a time, until some reach ``needed``."""
    while offset + index(SKIP_WIDTH) <= high and not any_at_least(counts, offset, needed):
        for _ in range(SKIP_WIDTH // MASK_WIDTH):
            clear_mask_width(counts, offset)
            offset += index(MASK_WIDTH)
    return offset


@helper
def _scan(low: int, high: int, asker: _Asker, slots: Slots, counts: Counters, best: Heap) -> None:
    """Offer the slots from ``low`` to ``high`` that may win, and clear their counters."""
    size, formula = asker.size, asker.formula
    needed, start = count_needed(formula, best.scores[0], size, slots.sizes[low]), index(low)
    while start < index(high):
        start = _skip_losers(start, index(high), needed, counts)
        stop = min(start + index(SKIP_WIDTH), index(high))
        for offset in range(start, stop, index(MASK_WIDTH)):
            mask = mask_at_least(counts, offset, needed)
            while mask:
                slot = offset + lowest_bit(mask)
                mask &= mask - index(1)
                if _try_slot(slot, counts[slot], asker, slots, best) == _LOST and formula != TOTAL:
                    needed = count_needed(formula, best.scores[0], size, slots.sizes[slot])
                    needed = max(needed, signed(counts[slot]) + _falls_with_size(formula))
                    mask &= mask_at_least(counts, offset, needed)
            clear_mask_width(counts, offset)
        start = stop


@helper
def _top_in_bands(
    asker: _Asker, lists: Lists, bitmaps: Bitmaps, slots: Slots, scratch: CountScratch, best: Heap
) -> None:
    size, formula, neighbors, slot_sizes = asker.size, asker.formula, asker.neighbors, slots.sizes
    for at in range(len(neighbors)):
        scratch.cursors[at] = lists.ptr[neighbors[at]]
    low, edge = 0, size if _falls_with_size(formula) else slot_sizes[len(slot_sizes) - 1]
    while low < len(slot_sizes):
        if low and score_of(formula, size, size, slot_sizes[low]) < best.scores[0]:
            break
        edge = _BAND * max(edge, slot_sizes[low] / 2)
        high = _slots_up_to(slot_sizes, min(edge, size_reach(formula, best.scores[0], size)))
        high = max(high, low + MASK_WIDTH)
        _count_band(neighbors, lists, bitmaps, low, high, scratch)
        middle = low or max(min(_slots_up_to(slot_sizes, size / 2), high) - MASK_WIDTH, 0)
        for part in range(2):
            first, end = (low, middle) if part else (middle, high)
            _scan(first, end, asker, slots, scratch.counts, best)
        low = high


@helper
def _count_touched(neighbors: Indices, lists: Lists, counts: Counters, touched: Indices) -> int:
    list_ptr, slots, n_touched = lists.ptr, lists.slots, index(0)
    for z in neighbors:
        for entry in range(index(list_ptr[z]), index(list_ptr[z + index(1)])):
            slot = slots[entry]
            count = counts[slot]
            counts[slot] = count + 1
            touched[n_touched] = slot
            n_touched += index(count == 0)
    return n_touched


@helper
def _bound_of_first(slots: Indices, wanted: int, n_slots: int) -> int:
    """Find a slot that has ``wanted`` of the given ones below it, and few more."""
    low, high, below = 0, n_slots, len(slots)
    while below > wanted + 2 and high - low > 1:
        middle, count = (low + high) >> 1, narrow(0)
        for at in range(index(len(slots))):
            count = narrow(count + (slots[at] < narrow(middle)))
        if count >= wanted:
            high, below = middle, signed(count)
        else:
            low = middle
    return high


@helper
def _top_of_touched(
    asker: _Asker, lists: Lists, slots: Slots, scratch: CountScratch, best: Heap
) -> None:
    counts, touched, falls = scratch.counts, scratch.touched, _falls_with_size(asker.formula)
    # Once a slot that shares two neighbours loses, so does every later one that shares no more.
    singles, first_loser = index(0), len(slots.nodes)
    for slot in touched[: _count_touched(asker.neighbors, lists, counts, touched)]:
        count, counts[slot] = counts[slot], 0
        if (count == 1) & falls:
            touched[singles] = slot
            singles += index(1)
        elif count != 2 or slot < first_loser:
            lost = _try_slot(slot, count, asker, slots, best) == _LOST
            first_loser = min(first_loser, signed(slot)) if lost & falls else first_loser

    bound, rest = _bound_of_first(touched[:singles], len(best.nodes), first_loser), index(0)
    for at in range(singles):  # The slots under the bound move to the front.
        slot = touched[at]
        touched[at], touched[rest] = touched[rest], slot
        rest += index(slot < bound)
    for slot in touched[:rest]:
        prefetch(slots.nodes, slot)
        prefetch(slots.sizes, slot)
    kept = 0
    for slot in touched[:singles]:
        if slot < first_loser:
            outcome = _try_slot(slot, 1, asker, slots, best)
            kept += (outcome == _KEPT) & (slot < bound)
            first_loser = signed(slot) if outcome == _LOST else first_loser
        rest -= index(1)
        if rest == 0 and (kept >= len(best.nodes) or first_loser <= bound):
            break


@kernel
def top_by_count(
    start: int,
    stop: int,
    sources: Sources,
    rows: Rows,
    lists: Lists,
    slots: Slots,
    rules: Rules,
    out: Results,
    bitmaps: Bitmaps,
    formula: int,
    work: Int64s,
    scratch: CountScratch,
) -> None:
    for row in range(start, stop):
        look_ahead(row, stop, sources.nodes, rows, lists)
        source = sources.nodes[row]
        neighbors = rows.columns[rows.ptr[source] : rows.ptr[source + 1]]
        asker = _Asker(source, float(len(neighbors)), neighbors, formula, rules)
        best = begin(out, sources.places[row], rules.min_score)
        if work[row] * _SCAN_SHARE > len(slots.nodes):
            _top_in_bands(asker, lists, bitmaps, slots, scratch, best)
        else:
            _top_of_touched(asker, lists, slots, scratch, best)
        finish(best, 1.0)
