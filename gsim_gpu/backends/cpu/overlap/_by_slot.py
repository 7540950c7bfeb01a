"""Exact top k of a neighbourhood metric, one two-hop path at a time.

A source walks the list of each of its neighbours, and adds an integer to every slot that it meets.
It then estimates the slots that it touched, and scores only the best of them.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Int64s, Integers, Nodes
from .._best import Results, Rules
from .._jit import Indices, Rows, helper, index, kernel, signed
from .._shortlist import Shortlist, shortlist_for
from ..simd import LANES, MASK_WIDTH, element_bytes, lanes_load, prefetch
from ._answers import (
    NOBODY,
    Slots,
    Sources,
    Standing,
    is_twin,
    merged,
    offer,
    prefetch_sources,
    write_row,
)
from ._estimates import (
    FEW,
    Records,
    Singles,
    close_to_best,
    estimates,
    gauge_of,
    record,
    records_for,
    start_records,
)
from ._lists import Lists
from ._metric import BONUS, COUNT, MINIMUM, PRODUCT, MetricArrays, score_of, unit_of, weighted_term

_UNTOUCHED = -(2**63)  # An amount of weights can be 0 or less, but it is never this.
_AHEAD = 32  # A list is prefetched this many neighbours before it is walked.


class SlotIndex(NamedTuple):
    rows: Rows
    metric: MetricArrays
    slots: Slots
    lists: Lists
    even_scales: Singles  # For each MASK_WIDTH slots, this is their scale if they share one, or 0.


class _Touched(NamedTuple):
    """The slots that a source met, with what it shares with each and their scales."""

    slots: Indices
    amounts: Int64s
    rounded: Singles
    scales: Singles


class SlotScratch(NamedTuple):
    amounts: Integers  # These are bytes for a source that only counts, and has few neighbours.
    touched: _Touched
    records: Records
    found: Shortlist


def slot_scratch(n_slots: int, amount: type[np.integer]) -> SlotScratch:
    amounts = np.zeros(n_slots, amount) if amount is np.uint8 else np.full(n_slots, _UNTOUCHED)
    size = n_slots + LANES
    rounded, scales = np.empty((2, size), np.float32)
    touched = _Touched(np.empty(size, np.uint32), np.empty(size, np.int64), rounded, scales)
    return SlotScratch(amounts, touched, records_for(n_slots), shortlist_for(n_slots))


@helper
def _untouched(scratch: SlotScratch) -> int:
    return 0 if element_bytes(scratch.amounts) == 1 else _UNTOUCHED


@helper
def _prefetch_list(z: int, lists: Lists) -> None:
    prefetch(lists.slots, lists.ptr[z])
    prefetch(lists.slots, lists.ptr[z] + 14)
    if len(lists.weights):
        prefetch(lists.weights, lists.ptr[z])
        prefetch(lists.weights, lists.ptr[z] + 8)
        prefetch(lists.weights, lists.ptr[z] + 16)


@helper
def _look_ahead(row: int, stop: int, sources: Indices, rows: Rows, lists: Lists) -> None:
    """Start loading the lists of the next sources, which are scattered in memory."""
    ptr, neighbors = rows
    if row + 2 < stop:
        source = sources[row + 2]
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + _AHEAD))):
            prefetch(lists.ptr, neighbors[at])
        source = sources[row + 1]
        for at in range(index(ptr[source]), index(min(ptr[source + 1], ptr[source] + _AHEAD))):
            _prefetch_list(neighbors[at], lists)


@helper
def _walk(term: int, source: int, targets: SlotIndex, scratch: SlotScratch) -> int:
    """Return how many slots were met. The term is a constant, so each has a loop of its own."""
    rows, metric, lists, n_touched = targets.rows, targets.metric, targets.lists, index(0)
    amounts, touched, unit = scratch.amounts, scratch.touched.slots, unit_of(metric, source)
    stop, untouched = index(rows.ptr[source + 1]), _untouched(scratch)
    for at in range(index(rows.ptr[source]), stop):
        if at + index(_AHEAD) < stop:
            _prefetch_list(rows.columns[at + index(_AHEAD)], lists)
        z = rows.columns[at]
        gain = metric.bonus[z] if term == BONUS else 1
        weight = metric.weights[at] if term >= PRODUCT else 0.0
        for entry in range(index(lists.ptr[z]), index(lists.ptr[z + index(1)])):
            slot = lists.slots[entry]
            if term >= PRODUCT:
                gain = weighted_term(term, weight, lists.weights[entry], unit)
            before = signed(amounts[slot])
            amounts[slot], touched[n_touched] = (0 if before == untouched else before) + gain, slot
            n_touched += index(before == untouched)
    return n_touched


@helper
def _walk_any(source: int, targets: SlotIndex, scratch: SlotScratch) -> int:
    term = COUNT if element_bytes(scratch.amounts) == 1 else targets.metric.term
    if term == COUNT:
        return _walk(COUNT, source, targets, scratch)
    if term == BONUS:
        return _walk(BONUS, source, targets, scratch)
    if term == PRODUCT:
        return _walk(PRODUCT, source, targets, scratch)
    return _walk(MINIMUM, source, targets, scratch)


@helper
def _drop_barred(
    count: int, source: int, slots: Slots, rules: Rules, slot_of: Nodes, scratch: SlotScratch
) -> int:
    amounts, touched, kept = scratch.amounts, scratch.touched.slots, index(0)
    if len(rules.excluded_ptr):
        for node in rules.excluded[rules.excluded_ptr[source] : rules.excluded_ptr[source + 1]]:
            if slot_of[node] >= 0:
                amounts[slot_of[node]] = _untouched(scratch)
    if rules.later_only:
        for slot in touched[:count]:
            amounts[slot] = amounts[slot] if slots.nodes[slot] > source else _untouched(scratch)
    for slot in touched[:count]:
        touched[kept] = slot
        kept += index(amounts[slot] != _untouched(scratch))
    return kept


@helper
def _collect(count: int, targets: SlotIndex, scratch: SlotScratch) -> None:
    """Move the amounts of the touched slots next to one another, and clear them."""
    touched, amounts, even_scales = scratch.touched, scratch.amounts, targets.even_scales
    for at in range(index(count)):
        slot = touched.slots[at]
        touched.amounts[at] = amount = signed(amounts[slot])
        touched.rounded[at], amounts[slot] = amount, _untouched(scratch)
        scale = even_scales[slot // np.uint32(MASK_WIDTH)]
        touched.scales[at] = scale if scale else targets.slots.scales[slot]


@helper
def _best(
    source: int, wanted: int, targets: SlotIndex, rules: Rules, slot_of: Nodes, scratch: SlotScratch
) -> Standing:
    metric, slots, (_, touched, records, found) = targets.metric, targets.slots, scratch
    count = signed(_walk_any(source, targets, scratch))
    if rules.later_only or len(rules.excluded_ptr):
        count = signed(_drop_barred(count, source, slots, rules, slot_of, scratch))
    _collect(count, targets, scratch)
    size, unit = metric.sizes[source], unit_of(metric, source)
    if count > wanted + FEW:
        gauge = gauge_of(metric.formula, size, slots.size_unit, unit)
        n_groups, n_cells = start_records(records, wanted), -(-count // LANES)
        for cell in range(n_cells):
            first = cell * LANES
            lanes = estimates(gauge, lanes_load(touched.rounded, first), touched.scales, first)
            record(records, cell, n_groups, lanes, (1 << min(count - first, LANES)) - 1)
        count = close_to_best(records, n_cells, n_groups, gauge, wanted, rules.min_score)
    else:
        for at in range(count):
            records.passed[at] = at
    for at in records.passed[:count]:
        prefetch(slots.nodes, touched.slots[at])
        prefetch(slots.sizes, touched.slots[at])
    standing, length = Standing(0, rules.min_score, NOBODY), 0
    for at in records.passed[:count]:
        slot, shared = touched.slots[at], float(touched.amounts[at])
        if len(metric.units):
            shared /= unit
        score = score_of(metric.formula, shared, size, slots.sizes[slot])
        length = offer(found, length, slots.nodes[slot], score, standing)
    return merged(found, length, wanted, standing)


@kernel
def top_by_slot(
    start: int,
    stop: int,
    sources: Sources,
    targets: SlotIndex,
    rules: Rules,
    out: Results,
    slot_of: Nodes,
    scratch: SlotScratch,
) -> None:
    wanted, length = out.nodes.shape[1] + (not rules.later_only), 0
    for row in range(start, stop):
        prefetch_sources(row, stop, sources, targets.rows, out)
        _look_ahead(row, stop, sources.nodes, targets.rows, targets.lists)
        prefetch(targets.metric.sizes, sources.nodes[min(row + 1, stop - 1)])
        prefetch(targets.metric.units, sources.nodes[min(row + 1, stop - 1)])
        if row == start or not is_twin(sources.nodes, row, targets.rows, targets.metric, rules):
            length = _best(sources.nodes[row], wanted, targets, rules, slot_of, scratch).length
        write_row(scratch.found, length, sources, row, out)
