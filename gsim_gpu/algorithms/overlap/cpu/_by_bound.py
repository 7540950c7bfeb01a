"""Exact top k of a metric with real-valued terms, from upper bounds on its scores.

A source adds up a bound for every target. The k targets with the greatest bounds are scored from
their rows, and then every other whose bound reaches the k-th best of those. Where scoring rows
would cost more than walking the posting lists, the source does that instead.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Int64s, Nodes
from ....backends.cpu._best import Results, Rules
from ....backends.cpu._jit import Indices, helper, index, kernel, signed
from ....backends.cpu.simd import (
    LANES,
    MASK_WIDTH,
    clear_run,
    lanes_floats,
    lanes_load,
    lanes_times,
    lowest_bit,
    mask_above,
    prefetch,
    run_maximum,
)
from ._answers import (
    NOBODY,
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
from ._bounds import MOST_NEIGHBORS, Bounds, add_up, leave_unbounded, list_met
from ._by_posting import PostingIndex, PostingScratch, best_by_posting
from ._byte_lists import ByteLists
from ._estimates import (
    Estimator,
    Singles,
    close_to_best,
    estimate_of,
    estimator_for,
    record,
    start_records,
)
from ._row_sums import ROW_COST, DenseRow, amount_with, clear_row, dense_row, fetch_row, spread_row
from ._scoring import Postings, SideArrays, unit_of
from ._twins import buckets_needed

_CELLS = MASK_WIDTH // LANES
_SAFETY = 1 - 1e-5  # This covers the roundings of float32 between a bound and a score.
_GAVE_UP = -1


class BoundedIndex(NamedTuple):
    exact: PostingIndex
    lists: ByteLists
    rows: SideArrays  # These are the targets' own.
    tier_ends: Int64s
    least_gain: float  # This is as in `UpperBounds`.


class BoundedScratch(NamedTuple):
    exact: PostingScratch
    bounds: Bounds
    tops: Singles  # This is the greatest bound in each bucket that was met.
    top_bits: Indices  # This is the same memory.
    buckets: Indices
    row: DenseRow


class _Need(NamedTuple):
    """What one source asks of the search."""

    wanted: int
    n_buckets: int  # Later buckets hold only twins that come too late to be answers.
    has_private: bool  # Whether it has a column that only one target has.
    budget: float  # It gives up if the rows to be scored have more entries than this.


def bounded_scratch(exact: PostingScratch, bounds: Bounds, n_columns: int) -> BoundedScratch:
    tops, buckets = np.zeros(len(bounds.met), np.float32), np.empty(len(bounds.met), np.uint32)
    return BoundedScratch(exact, bounds, tops, tops.view(np.uint32), buckets, dense_row(n_columns))


@helper
def _drop_excluded(
    met: Indices, source: int, nodes: Indices, rules: Rules, id_of: Nodes, bounds: Bounds
) -> None:
    if len(rules.excluded_ptr):
        for node in rules.excluded[rules.excluded_ptr[source] : rules.excluded_ptr[source + 1]]:
            if id_of[node] >= 0:
                bounds.sums[id_of[node]] = 0
    for bucket in met[: len(met) if rules.later_only else 0]:
        for step in range(index(MASK_WIDTH)):
            target = bucket * index(MASK_WIDTH) + step
            bounds.sums[target] = bounds.sums[target] if nodes[target] > source else 0


@helper
def _height(bucket: int, drag: float, lists: ByteLists) -> float:
    """Give the factor that turns a bucket's sums into bounds on its estimates."""
    return (
        lists.heights[bucket] / (1 + drag * lists.slopes[bucket]) if drag else lists.heights[bucket]
    )


@helper
def _pass_greatest(
    met: Indices,
    wanted: int,
    score: float,
    estimator: Estimator,
    lists: ByteLists,
    scratch: BoundedScratch,
) -> int:
    """List about the k targets with the greatest bounds. They lie in the k best buckets."""
    sums, records, width = scratch.bounds.sums, scratch.exact.records, index(MASK_WIDTH)
    for at, bucket in enumerate(met):
        scratch.tops[at] = signed(run_maximum(sums, bucket * width)) * _height(
            bucket, estimator.drag, lists
        )
    n_groups, n_cells = start_records(records, wanted), -(-len(met) // LANES)
    for cell in range(n_cells):
        lanes, count = lanes_load(scratch.tops, cell * LANES), len(met) - cell * LANES
        record(records, cell, n_groups, lanes, (1 << min(count, LANES)) - 1)
    n_buckets = close_to_best(records, n_cells, n_groups, estimator, wanted, score)
    for at in range(index(n_buckets)):
        scratch.buckets[at] = met[records.passed[at]]
    start_records(records, wanted)
    for at, bucket in enumerate(scratch.buckets[:n_buckets]):
        shares, height = mask_above(sums, bucket * width, 0), _height(bucket, estimator.drag, lists)
        for cell in range(_CELLS):
            lanes = lanes_floats(sums, bucket * MASK_WIDTH + cell * LANES)
            lanes, mask = lanes_times(lanes, height), shares >> index(cell * LANES)
            record(records, at * _CELLS + cell, n_groups, lanes, mask)
    count = close_to_best(records, n_buckets * _CELLS, n_groups, estimator, wanted, score)
    for at in range(index(count)):
        place = records.passed[at]
        records.passed[at] = scratch.buckets[place // width] * width + place % width
    return count


@helper
def _pass_reaching(
    met: Indices, floor: float, drag: float, inverted: BoundedIndex, scratch: BoundedScratch
) -> int:
    """List the targets that are left whose bound reaches a floor."""
    sums, passed, count = scratch.bounds.sums, scratch.exact.records.passed, index(0)
    lists, targets = inverted.lists, inverted.exact.targets
    floor_bits = signed(np.float32(floor).view(np.uint32))  # Positive floats rise as their bits do.
    for first in range(0, len(met), MASK_WIDTH):
        reaching = mask_above(scratch.top_bits, first, floor_bits - 1)
        reaching &= index((1 << min(len(met) - first, MASK_WIDTH)) - 1)
        while reaching:
            bucket = index(met[index(first) + lowest_bit(reaching)])
            reaching &= reaching - index(1)
            too_little = signed(floor / _height(bucket, drag, lists) * _SAFETY)
            mask = mask_above(sums, bucket * index(MASK_WIDTH), too_little)
            while mask:
                passed[count] = target = bucket * index(MASK_WIDTH) + lowest_bit(mask)
                own = 1 + drag * targets.units[target] / targets.scales[target] if drag else 1.0
                count += index(sums[target] * lists.heights[bucket] >= floor * own * _SAFETY)
                mask &= mask - index(1)
    return signed(count)


@helper
def _need_of(
    source: int, wanted: int, side: SideArrays, inverted: BoundedIndex, rules: Rules
) -> _Need:
    (ptr, columns), list_ptr, paths, n_private = side.rows, inverted.exact.lists.ptr, 0, 0
    for z in columns[ptr[source] : ptr[source + 1]]:
        length = list_ptr[z + index(1)] - list_ptr[z]
        paths, n_private = paths + length, n_private + (length == 1)
    # An early twin may be excluded, or fall behind the others through a private column.
    n_twins = NOBODY if rules.later_only else wanted + n_private
    if len(rules.excluded_ptr):
        n_twins += rules.excluded_ptr[source + 1] - rules.excluded_ptr[source]
    n_buckets = buckets_needed(n_twins, inverted.tier_ends)
    return _Need(wanted, n_buckets, n_private > 0, paths / inverted.least_gain)


@helper
def _admit_late_twins(columns: Indices, n_buckets: int, lists: Postings, bounds: Bounds) -> None:
    """Put forward the twins that were not added up, but that share a private column."""
    for z in columns:
        if lists.ptr[z + index(1)] - lists.ptr[z] == 1:
            target = lists.ids[lists.ptr[z]]
            if target // MASK_WIDTH >= n_buckets:
                leave_unbounded(target, bounds)


@helper
def _best(
    source: int,
    need: _Need,
    side: SideArrays,
    inverted: BoundedIndex,
    rules: Rules,
    id_of: Nodes,
    scratch: BoundedScratch,
) -> int:
    """Put a source's best targets in order on the shortlist and count them, or give up."""
    targets, normalizer = inverted.exact.targets, inverted.exact.scoring.normalizer
    bounds, found, lists = scratch.bounds, scratch.exact.found, inverted.lists
    wanted, n_buckets, has_private, budget = need
    columns = side.rows.columns[side.rows.ptr[source] : side.rows.ptr[source + 1]]
    factor = add_up(source, n_buckets, side, lists, bounds) * _SAFETY
    if has_private:
        _admit_late_twins(columns, n_buckets, inverted.exact.lists, bounds)
    met = bounds.met[: list_met(bounds)]
    _drop_excluded(met, source, targets.nodes, rules, id_of, bounds)
    size, unit = side.sizes[source], unit_of(side.units, source)
    estimator = estimator_for(
        normalizer, size, unit * factor, targets.least_scale, targets.most_unit
    )
    threshold = Threshold(0, rules.min_score, NOBODY)
    spread_row(source, side, scratch.row)
    for turn in range(2):
        if turn == 0:
            count = _pass_greatest(met, wanted, threshold.score, estimator, lists, scratch)
        else:
            floor = estimate_of(estimator, threshold.score)
            count = _pass_reaching(met, floor, estimator.drag, inverted, scratch)
        passed, length = scratch.exact.records.passed[:count], threshold.length
        for target in passed:
            prefetch(targets.sizes, target)
            budget -= fetch_row(targets.nodes[target], len(columns), inverted.rows)
        if budget < 0:
            break
        for target in passed:
            node, bounds.sums[target] = targets.nodes[target], 0
            amount = amount_with(node, columns, inverted.rows, scratch.row)
            score = score_target(target, amount, source, side, normalizer, targets)
            length = offer(found, length, node, score, threshold)
        threshold = merged(found, length, wanted, threshold)
    clear_row(columns, scratch.row)
    for bucket in met:
        clear_run(bounds.sums, bucket * index(MASK_WIDTH))
    return threshold.length if budget >= 0 else _GAVE_UP


@kernel
def top_by_bound(
    start: int,
    stop: int,
    sources: Sources,
    side: SideArrays,
    inverted: BoundedIndex,
    rules: Rules,
    out: Results,
    id_of: Nodes,
    scratch: BoundedScratch,
) -> None:
    wanted, length, exact = shortlist_length(out, rules), 0, inverted.exact
    for row in range(start, stop):
        prefetch_sources(row, stop, sources, side.rows, out)
        if row == start or not repeats_last(sources.nodes, row, side, rules):
            source, length = sources.nodes[row], _GAVE_UP
            need = _need_of(source, wanted, side, inverted, rules)
            degree = side.rows.ptr[source + 1] - side.rows.ptr[source]
            if need.budget > wanted * (ROW_COST + degree) and degree < MOST_NEIGHBORS:
                length = _best(source, need, side, inverted, rules, id_of, scratch)
            if length == _GAVE_UP:
                found = best_by_posting(source, wanted, side, exact, rules, id_of, scratch.exact)
                length = found.length
        write_row(scratch.exact.found, length, sources, row, rules, out)
