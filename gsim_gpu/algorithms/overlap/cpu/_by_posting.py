"""Exact top k of any neighbourhood metric, from posting lists and one two-hop path at a time.

A source walks the list of each of its neighbours, and adds an integer to a dense accumulator for
every target that it meets. It then estimates the targets that it touched, and scores only the best.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Int64s, Integers, Nodes
from ....backends.cpu._best import Results, Rules
from ....backends.cpu._jit import Indices, Rows, helper, index, kernel, signed
from ....backends.cpu._shortlist import Shortlist, shortlist_for
from ....backends.cpu.simd import LANES, MASK_WIDTH, element_bytes, lanes_load, prefetch
from ._answers import (
    NOBODY,
    IndexedTargets,
    Sources,
    Threshold,
    merged,
    offer,
    prefetch_sources,
    repeats_last,
    score_target,
    shortlist_length,
    write_row,
)
from ._estimates import (
    Records,
    Singles,
    close_to_best,
    estimates,
    estimator_for,
    record,
    records_for,
    start_records,
)
from ._scoring import (
    COUNT,
    MINIMUM,
    PRODUCT,
    RARITY,
    Postings,
    Scoring,
    SideArrays,
    reads_weights,
    unit_of,
    weighted_term,
)

_UNTOUCHED = -(2**63)  # An amount of weights can be 0 or less, but it is never this.
_AHEAD = 32  # A list is prefetched this many neighbours before it is walked.


class PostingIndex(NamedTuple):
    scoring: Scoring
    targets: IndexedTargets
    lists: Postings
    even_scales: Singles  # For each MASK_WIDTH ids, this is their scale if they share one, or 0.


class _Touched(NamedTuple):
    """The targets that a source met, with what it shares with each and their scales."""

    ids: Indices
    amounts: Int64s
    rounded: Singles
    scales: Singles


class PostingScratch(NamedTuple):
    amounts: Integers  # This is the accumulator. It has bytes for counts that cannot pass 255.
    touched: _Touched
    records: Records
    found: Shortlist


def posting_scratch(n_targets: int, amount: type[np.integer]) -> PostingScratch:
    amounts = np.zeros(n_targets, amount) if amount is np.uint8 else np.full(n_targets, _UNTOUCHED)
    size = n_targets + LANES
    rounded, scales = np.empty((2, size), np.float32)
    touched = _Touched(np.empty(size, np.uint32), np.empty(size, np.int64), rounded, scales)
    return PostingScratch(amounts, touched, records_for(n_targets), shortlist_for(n_targets))


@helper
def _untouched(scratch: PostingScratch) -> int:
    return 0 if element_bytes(scratch.amounts) == 1 else _UNTOUCHED


@helper
def _prefetch_list(z: int, lists: Postings) -> None:
    prefetch(lists.ids, lists.ptr[z])
    prefetch(lists.ids, lists.ptr[z] + 14)
    if len(lists.weights):
        prefetch(lists.weights, lists.ptr[z])
        prefetch(lists.weights, lists.ptr[z] + 8)
        prefetch(lists.weights, lists.ptr[z] + 16)


@helper
def _look_ahead(row: int, stop: int, sources: Indices, rows: Rows, lists: Postings) -> None:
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
def _walk(
    term: int, source: int, side: SideArrays, inverted: PostingIndex, scratch: PostingScratch
) -> int:
    """Return how many targets were met. The term is a constant, so each has a loop of its own."""
    rows, lists, n_touched = side.rows, inverted.lists, index(0)
    amounts, touched, unit = scratch.amounts, scratch.touched.ids, unit_of(side.units, source)
    stop, untouched = index(rows.ptr[source + 1]), _untouched(scratch)
    for at in range(index(rows.ptr[source]), stop):
        if at + index(_AHEAD) < stop:
            _prefetch_list(rows.columns[at + index(_AHEAD)], lists)
        z = rows.columns[at]
        gain = side.rarities[z] if term == RARITY else 1
        weight = side.weights[at] if reads_weights(term) else 0.0
        for entry in range(index(lists.ptr[z]), index(lists.ptr[z + index(1)])):
            target = lists.ids[entry]
            if reads_weights(term):
                gain = weighted_term(term, weight, lists.weights[entry], unit)
            before = signed(amounts[target])
            amounts[target], touched[n_touched] = (
                (0 if before == untouched else before) + gain,
                target,
            )
            n_touched += index(before == untouched)
    return n_touched


@helper
def _walk_any(
    source: int, side: SideArrays, inverted: PostingIndex, scratch: PostingScratch
) -> int:
    term = COUNT if element_bytes(scratch.amounts) == 1 else inverted.scoring.term
    if term == COUNT:
        return _walk(COUNT, source, side, inverted, scratch)
    if term == RARITY:
        return _walk(RARITY, source, side, inverted, scratch)
    if term == PRODUCT:
        return _walk(PRODUCT, source, side, inverted, scratch)
    return _walk(MINIMUM, source, side, inverted, scratch)


@helper
def _drop_excluded(
    count: int,
    source: int,
    targets: IndexedTargets,
    rules: Rules,
    id_of: Nodes,
    scratch: PostingScratch,
) -> int:
    amounts, touched, kept = scratch.amounts, scratch.touched.ids, index(0)
    if len(rules.excluded_ptr):
        for node in rules.excluded[rules.excluded_ptr[source] : rules.excluded_ptr[source + 1]]:
            if id_of[node] >= 0:
                amounts[id_of[node]] = _untouched(scratch)
    if rules.later_only:
        for target in touched[:count]:
            amounts[target] = (
                amounts[target] if targets.nodes[target] > source else _untouched(scratch)
            )
    for target in touched[:count]:
        touched[kept] = target
        kept += index(amounts[target] != _untouched(scratch))
    return kept


@helper
def _collect(count: int, inverted: PostingIndex, scratch: PostingScratch) -> None:
    """Move the amounts of the touched targets next to one another, and clear them."""
    touched, amounts, even_scales = scratch.touched, scratch.amounts, inverted.even_scales
    for at in range(index(count)):
        target = touched.ids[at]
        touched.amounts[at] = amount = signed(amounts[target])
        touched.rounded[at], amounts[target] = amount, _untouched(scratch)
        scale = even_scales[target // np.uint32(MASK_WIDTH)]
        touched.scales[at] = scale if scale else inverted.targets.scales[target]


@helper
def best_by_posting(
    source: int,
    wanted: int,
    side: SideArrays,
    inverted: PostingIndex,
    rules: Rules,
    id_of: Nodes,
    scratch: PostingScratch,
) -> Threshold:
    """Put a source's best targets in order on the shortlist."""
    targets, normalizer = inverted.targets, inverted.scoring.normalizer
    _, touched, records, found = scratch
    count = signed(_walk_any(source, side, inverted, scratch))
    if rules.later_only or len(rules.excluded_ptr):
        count = signed(_drop_excluded(count, source, targets, rules, id_of, scratch))
    _collect(count, inverted, scratch)
    if count >= wanted + targets.least_surplus:
        size, unit = side.sizes[source], unit_of(side.units, source)
        estimator = estimator_for(normalizer, size, unit, targets.least_scale, targets.most_unit)
        for at in range(index(count if estimator.drag else 0)):
            touched.scales[at] += estimator.drag * targets.units[touched.ids[at]]
        n_groups, n_cells = start_records(records, wanted), -(-count // LANES)
        for cell in range(n_cells):
            first = cell * LANES
            lanes = estimates(estimator, lanes_load(touched.rounded, first), touched.scales, first)
            record(records, cell, n_groups, lanes, (1 << min(count - first, LANES)) - 1)
        count = close_to_best(records, n_cells, n_groups, estimator, wanted, rules.min_score)
    else:
        for at in range(count):
            records.passed[at] = at
    for at in records.passed[:count]:
        prefetch(targets.nodes, touched.ids[at])
        prefetch(targets.sizes, touched.ids[at])
    threshold, length = Threshold(0, rules.min_score, NOBODY), 0
    for at in records.passed[:count]:
        target = touched.ids[at]
        score = score_target(target, touched.amounts[at], source, side, normalizer, targets)
        length = offer(found, length, targets.nodes[target], score, threshold)
    return merged(found, length, wanted, threshold)


@kernel
def top_by_posting(
    start: int,
    stop: int,
    sources: Sources,
    side: SideArrays,
    inverted: PostingIndex,
    rules: Rules,
    out: Results,
    id_of: Nodes,
    scratch: PostingScratch,
) -> None:
    wanted, length = shortlist_length(out, rules), 0
    for row in range(start, stop):
        prefetch_sources(row, stop, sources, side.rows, out)
        _look_ahead(row, stop, sources.nodes, side.rows, inverted.lists)
        prefetch(side.sizes, sources.nodes[min(row + 1, stop - 1)])
        prefetch(side.units, sources.nodes[min(row + 1, stop - 1)])
        if row == start or not repeats_last(sources.nodes, row, side, rules):
            length = best_by_posting(
                sources.nodes[row], wanted, side, inverted, rules, id_of, scratch
            ).length
        write_row(scratch.found, length, sources, row, rules, out)
