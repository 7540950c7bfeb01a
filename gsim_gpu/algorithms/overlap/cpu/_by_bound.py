"""Exact top k of a metric with real-valued terms, from upper bounds on its scores.

A source adds up a bound for every target. The k targets with the greatest bounds are scored from
their rows, and then every other whose bound reaches the k-th best of those. Where scoring rows
would cost more than walking the posting lists, the source does that instead.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Nodes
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
from ._bounds import MOST_NEIGHBORS, Bounds, add_up, list_met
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
from ._scoring import SideArrays, unit_of

_CELLS = MASK_WIDTH // LANES
_SAFETY = 1 - 1e-5  # This covers the roundings of float32 between a bound and a score.
_GAVE_UP = -1
_ROW_COST = 16  # Fetching a target's row costs as much as reading this many entries.


class BoundedIndex(NamedTuple):
    exact: PostingIndex
    lists: ByteLists
    rows: SideArrays  # These are the targets' own.
    least_gain: float  # This is as in `UpperBounds`.


class BoundedScratch(NamedTuple):
    exact: PostingScratch
    bounds: Bounds
    tops: Singles  # This is the greatest bound in each bucket that was met.
    top_bits: Indices  # This is the same memory.
    buckets: Indices
    weights: Floats  # This is the source's row with a place for every column, and otherwise 0.
    rarities: Int64s  # This is the same memory.


def bounded_scratch(exact: PostingScratch, bounds: Bounds, n_columns: int) -> BoundedScratch:
    weights, size = np.zeros(n_columns), len(bounds.met) + MASK_WIDTH
    tops, buckets = np.zeros(size, np.float32), np.empty(size, np.uint32)
    return BoundedScratch(
        exact, bounds, tops, tops.view(np.uint32), buckets, weights, weights.view(np.int64)
    )


@helper
def _spread(source: int, side: SideArrays, scratch: BoundedScratch, keep: int) -> None:
    """Write the source's row into the scratch, or zeros in its place if ``keep`` is 0."""
    for at in range(index(side.rows.ptr[source]), index(side.rows.ptr[source + 1])):
        z = side.rows.columns[at]
        if keep and len(side.weights):
            scratch.weights[z] = side.weights[at]
        else:
            scratch.rarities[z] = side.rarities[z] if keep else 0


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
def _pass_greatest(
    met: Indices,
    wanted: int,
    score: float,
    estimator: Estimator,
    heights: Singles,
    scratch: BoundedScratch,
) -> int:
    """List about the k targets with the greatest bounds. They lie in the k best buckets."""
    sums, records, width = scratch.bounds.sums, scratch.exact.records, index(MASK_WIDTH)
    for at, bucket in enumerate(met):
        scratch.tops[at] = np.float32(run_maximum(sums, bucket * width)) * heights[bucket]
    n_groups, n_cells = start_records(records, wanted), -(-len(met) // LANES)
    for cell in range(n_cells):
        lanes, count = lanes_load(scratch.tops, cell * LANES), len(met) - cell * LANES
        record(records, cell, n_groups, lanes, (1 << min(count, LANES)) - 1)
    n_buckets = close_to_best(records, n_cells, n_groups, estimator, wanted, score)
    for at in range(index(n_buckets)):
        scratch.buckets[at] = met[records.passed[at]]
    start_records(records, wanted)
    for at, bucket in enumerate(scratch.buckets[:n_buckets]):
        shares = mask_above(sums, bucket * width, 0)
        for cell in range(_CELLS):
            lanes = lanes_floats(sums, bucket * MASK_WIDTH + cell * LANES)
            lanes, mask = lanes_times(lanes, heights[bucket]), shares >> index(cell * LANES)
            record(records, at * _CELLS + cell, n_groups, lanes, mask)
    count = close_to_best(records, n_buckets * _CELLS, n_groups, estimator, wanted, score)
    for at in range(index(count)):
        place = records.passed[at]
        records.passed[at] = scratch.buckets[place // width] * width + place % width
    return count


@helper
def _pass_reaching(met: Indices, floor: float, heights: Singles, scratch: BoundedScratch) -> int:
    """List the targets that are left whose bound reaches a floor."""
    sums, passed, count = scratch.bounds.sums, scratch.exact.records.passed, index(0)
    floor_bits = signed(np.float32(floor).view(np.uint32))  # Positive floats rise as their bits do.
    for first in range(0, len(met), MASK_WIDTH):
        reaching = mask_above(scratch.top_bits, first, floor_bits - 1)
        reaching &= index((1 << min(len(met) - first, MASK_WIDTH)) - 1)
        while reaching:
            bucket = index(met[index(first) + lowest_bit(reaching)])
            reaching &= reaching - index(1)
            too_little = signed(floor / heights[bucket] * _SAFETY)
            mask = mask_above(sums, bucket * index(MASK_WIDTH), too_little)
            while mask:
                passed[count] = bucket * index(MASK_WIDTH) + lowest_bit(mask)
                count, mask = count + index(1), mask & mask - index(1)
    return signed(count)


@helper
def _fetch_rows(passed: Indices, inverted: BoundedIndex) -> int:
    """Start loading the targets' rows, and return what scoring them costs."""
    targets, (ptr, columns), cost = inverted.exact.targets, inverted.rows.rows, 0
    for target in passed:
        node = targets.nodes[target]
        cost += _ROW_COST + ptr[node + index(1)] - ptr[node]
        prefetch(columns, ptr[node])
        prefetch(columns, ptr[node] + 16)
        prefetch(targets.sizes, target)
        if len(inverted.rows.weights):
            prefetch(inverted.rows.weights, ptr[node])
            prefetch(inverted.rows.weights, ptr[node] + 8)
            prefetch(inverted.rows.weights, ptr[node] + 16)
    return cost


@helper
def _amount(node: int, rows: SideArrays, scratch: BoundedScratch) -> int:
    (ptr, columns), amount = rows.rows, 0
    if len(rows.weights):
        for at in range(index(ptr[node]), index(ptr[node + index(1)])):
            amount += signed(scratch.weights[columns[at]] * rows.weights[at])
    else:
        for at in range(index(ptr[node]), index(ptr[node + index(1)])):
            amount += scratch.rarities[columns[at]]
    return amount


@helper
def _best(
    source: int,
    wanted: int,
    budget: float,
    side: SideArrays,
    inverted: BoundedIndex,
    rules: Rules,
    id_of: Nodes,
    scratch: BoundedScratch,
) -> int:
    """Put a source's best targets in order on the shortlist and count them, or give up."""
    targets, normalizer = inverted.exact.targets, inverted.exact.scoring.normalizer
    bounds, found, heights = scratch.bounds, scratch.exact.found, inverted.lists.heights
    factor = add_up(source, side, inverted.lists, bounds) * _SAFETY
    met = bounds.met[: list_met(bounds)]
    _drop_excluded(met, source, targets.nodes, rules, id_of, bounds)
    size, unit = side.sizes[source], unit_of(side.units, source)
    estimator = estimator_for(normalizer, size, unit * factor, targets.least_scale)
    threshold = Threshold(0, rules.min_score, NOBODY)
    _spread(source, side, scratch, 1)
    for turn in range(2):
        if turn == 0:
            count = _pass_greatest(met, wanted, threshold.score, estimator, heights, scratch)
        else:
            floor = estimate_of(estimator, threshold.score)
            count = _pass_reaching(met, floor, heights, scratch)
        passed, length = scratch.exact.records.passed[:count], threshold.length
        budget -= _fetch_rows(passed, inverted)
        if budget < 0:
            break
        for target in passed:
            node, bounds.sums[target] = targets.nodes[target], 0
            amount = _amount(node, inverted.rows, scratch)
            score = score_target(target, amount, source, side, normalizer, targets)
            length = offer(found, length, node, score, threshold)
        threshold = merged(found, length, wanted, threshold)
    _spread(source, side, scratch, 0)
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
    wanted, length, (ptr, columns) = shortlist_length(out, rules), 0, side.rows
    for row in range(start, stop):
        prefetch_sources(row, stop, sources, side.rows, out)
        if row == start or not repeats_last(sources.nodes, row, side, rules):
            source, paths, length = sources.nodes[row], 0, _GAVE_UP
            for z in columns[ptr[source] : ptr[source + 1]]:
                paths += inverted.exact.lists.ptr[z + index(1)] - inverted.exact.lists.ptr[z]
            budget, degree = paths / inverted.least_gain, ptr[source + 1] - ptr[source]
            if budget > wanted * (_ROW_COST + degree) and degree < MOST_NEIGHBORS:
                length = _best(source, wanted, budget, side, inverted, rules, id_of, scratch)
            if length == _GAVE_UP:
                exact = inverted.exact
                length = best_by_posting(
                    source, wanted, side, exact, rules, id_of, scratch.exact
                ).length
        write_row(scratch.exact.found, length, sources, row, rules, out)
