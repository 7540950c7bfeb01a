"""Exact top-k of the neighbourhood metrics, one source at a time, storing no two-hop pairs.

Targets are renumbered into *slots* by rising degree. A source walks the slot list of each of its
neighbours and counts. The degree order then makes most candidates cheap to reject:

- A source with much work scans all counters, 64 to an instruction, against the least count that
  could still enter its top k at that degree. It starts at its own degree, where the best are.
- A source with little work keeps a list of the slots it touched. Once a slot that shares a single
  neighbour has lost, so has every later one.
"""

from ...graph._csr import Array
from ._best import allowed, beats, begin, finish, offer, replace_worst
from ._jit import helper, index, kernel
from ._overlap_math import BONUS, COSINE, JACCARD, SORENSEN, count_needed, score_of, weighted_term
from ._simd import MASK_WIDTH, clear_mask_width, lowest_bit, mask_at_least, prefetch

GROUP = 8 * MASK_WIDTH  # slots that share one least count
_SCAN_SHARE = 24  # scan when the work is at least one in this many slots


@helper
def _look_ahead(row: int, stop: int, sources: Array, rows: tuple, lists: tuple) -> None:
    """Start loading the lists of the next sources, which are scattered in memory."""
    ptr, neighbors = rows
    if row + 2 < stop:
        source = sources[row + 2]
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            prefetch(lists[0], neighbors[at])
        source = sources[row + 1]
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + 32))):
            first = lists[0][neighbors[at]]
            prefetch(lists[1], first)
            prefetch(lists[1], first + 12)


@helper
def _count_all(source: int, rows: tuple, lists: tuple, counts: Array) -> None:
    (ptr, neighbors), (list_ptr, slots) = rows, lists
    end = index(ptr[source + 1])
    for at in range(index(ptr[source]), end):
        if at + index(2) < end:
            ahead = list_ptr[neighbors[at + index(2)]]
            prefetch(slots, ahead)
            prefetch(slots, ahead + 16)
        z = neighbors[at]
        for entry in range(index(list_ptr[z]), index(list_ptr[z + 1])):
            counts[slots[entry]] += 1


@helper
def _count_touched(source: int, rows: tuple, lists: tuple, counts: Array, touched: Array) -> int:
    (ptr, neighbors), (list_ptr, slots) = rows, lists
    n_touched = index(0)
    for at in range(index(ptr[source]), index(ptr[source + 1])):
        z = neighbors[at]
        for entry in range(index(list_ptr[z]), index(list_ptr[z + 1])):
            slot = slots[entry]
            count = counts[slot]
            counts[slot] = count + 1
            touched[n_touched] = slot
            n_touched += index(count == 0)
    return n_touched


@helper
def _first_group(slot_sizes: Array, size: float) -> int:
    low, high = 0, (len(slot_sizes) - 1) // GROUP
    while low < high:
        middle = (low + high + 1) // 2
        if slot_sizes[middle * GROUP] < size:
            low = middle
        else:
            high = middle - 1
    return low


@helper
def _pick_by_scan(
    source: int, size: float, formula: int, table: tuple, rules: tuple, counts: Array, best: tuple
) -> None:
    (slot_nodes, slot_sizes), (nodes, scores) = table, best
    n_groups, first = (len(slot_sizes) + GROUP - 1) // GROUP, _first_group(slot_sizes, size)
    for turn in range(n_groups):
        base = (first + turn if first + turn < n_groups else n_groups - 1 - turn) * GROUP
        least = slot_sizes[base]
        needed = count_needed(formula, scores[0], size, least)
        for offset in range(index(base), index(base + GROUP), index(MASK_WIDTH)):
            mask = mask_at_least(counts, offset, needed)
            while mask:
                slot = offset + lowest_bit(mask)
                mask &= mask - index(1)
                score = score_of(formula, float(counts[slot]), size, slot_sizes[slot])
                if score >= scores[0]:
                    offer(nodes, scores, slot_nodes[slot], score, source, rules)
                    needed = count_needed(formula, scores[0], size, least)
            clear_mask_width(counts, offset)


@helper
def _pick_touched(
    source: int,
    size: float,
    formula: int,
    table: tuple,
    rules: tuple,
    counts: Array,
    touched: Array,
    best: tuple,
) -> None:
    (slot_nodes, slot_sizes), (nodes, scores) = table, best
    falls_with_size = (formula == JACCARD) | (formula == COSINE) | (formula == SORENSEN)
    first_loser = index(len(slot_sizes))
    for slot in touched:
        count = counts[slot]
        counts[slot] = 0
        if (count == 1) & (slot >= first_loser):
            continue
        score = score_of(formula, float(count), size, slot_sizes[slot])
        if score >= scores[0] and beats(score, slot_nodes[slot], scores[0], nodes[0]):
            if allowed(slot_nodes[slot], source, rules):
                replace_worst(nodes, scores, slot_nodes[slot], score)
        elif falls_with_size:
            first_loser = min(first_loser, index(slot))


@kernel
def top_by_count(
    start: int,
    stop: int,
    sources: Array,
    work: Array,
    rows: tuple,
    lists: tuple,
    table: tuple,
    formula: int,
    rules: tuple,
    out: tuple,
    counts: Array,
    touched: Array,
) -> None:
    for row in range(start, stop):
        _look_ahead(row, stop, sources, rows, lists)
        source, best = sources[row], (out[0][row], out[1][row])
        size = float(rows[0][source + 1] - rows[0][source])
        begin(best[0], best[1], rules[0])
        if work[row] * _SCAN_SHARE > len(table[0]):
            _count_all(source, rows, lists, counts)
            _pick_by_scan(source, size, formula, table, rules, counts, best)
        else:
            found = touched[: _count_touched(source, rows, lists, counts, touched)]
            _pick_touched(source, size, formula, table, rules, counts, found, best)
        finish(best[0], best[1], 1.0)


@kernel
def top_by_amount(
    start: int,
    stop: int,
    sources: Array,
    rows: tuple,
    lists: tuple,
    table: tuple,
    metric: tuple,
    list_weights: Array,
    rules: tuple,
    out: tuple,
    amounts: Array,
    seen: Array,
    touched: Array,
) -> None:
    (ptr, neighbors), (list_ptr, slots), (slot_nodes, slot_sizes) = rows, lists, table
    formula, term, weights, sizes, units, bonus = metric
    for row in range(start, stop):
        _look_ahead(row, stop, sources, rows, lists)
        source, n_touched = sources[row], index(0)
        unit = units[source] if len(units) else 1.0
        for at in range(index(ptr[source]), index(ptr[source + 1])):
            z = neighbors[at]
            gain, weight = (bonus[z], 0.0) if term == BONUS else (0, weights[at])
            for entry in range(index(list_ptr[z]), index(list_ptr[z + 1])):
                slot = slots[entry]
                if term != BONUS:
                    gain = weighted_term(term, weight, list_weights[entry], unit)
                amounts[slot] += gain
                touched[n_touched] = slot
                n_touched += index(not seen[slot])
                seen[slot] = True
        nodes, scores = out[0][row], out[1][row]
        begin(nodes, scores, rules[0])
        for slot in touched[:n_touched]:
            score = score_of(formula, amounts[slot] / unit, sizes[source], slot_sizes[slot])
            amounts[slot], seen[slot] = 0, False
            if score >= scores[0]:
                offer(nodes, scores, slot_nodes[slot], score, source, rules)
        finish(nodes, scores, 1.0)
