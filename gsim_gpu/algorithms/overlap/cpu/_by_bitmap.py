"""Exact top k of a metric that counts, from the inverted index of bitmaps.

A source walks the lists of its neighbours, and then filters the buckets that it met. Similar
sources follow one another, so the k-th best score of each is a good guess at that of the next.
Where lists are long and the metric has a size bound, only the degrees that can reach that score are
walked.
"""

import numpy as np

from ...._arrays import Int64s, Nodes
from ....backends.cpu._best import Results, Rules
from ....backends.cpu._jit import Indices, helper, index, kernel, signed
from ....backends.cpu.simd import MASK_WIDTH
from ._accumulator import BitmapLists, look_ahead, walk
from ._answers import (
    NOBODY,
    Sources,
    Threshold,
    prefetch_sources,
    repeats_last,
    shortlist_length,
    write_row,
)
from ._bitmaps import Bitmaps
from ._estimates import estimator_for
from ._filters import BitmapScratch, SourceQuery, keep_best
from ._scoring import PLAIN, SideArrays, size_ratio

_CAUTION = 0.75  # A guess that is too high means a second pass, so each is lowered by this factor.


@helper
def _flip_excluded(source: int, rules: Rules, id_of: Nodes, excluded: Indices) -> None:
    if len(rules.excluded_ptr):
        for at in range(rules.excluded_ptr[source], rules.excluded_ptr[source + 1]):
            target = id_of[rules.excluded[at]]
            if target >= 0:
                excluded[target // MASK_WIDTH] ^= 1 << target % MASK_WIDTH


@helper
def _count_entries(neighbors: Indices, bitmaps: Bitmaps) -> int:
    total = 0
    for z in neighbors:
        total += bitmaps.ptr[z + index(1)] - bitmaps.ptr[z]
    return total


@helper
def _buckets_between(least: float, most: float, classes: Int64s) -> tuple[int, int]:
    """Find a range of buckets that holds every target whose degree lies between two limits."""
    low = 0
    while low + 2 < len(classes) and 2 << low <= least:
        low += 1
    high = low
    while high + 1 < len(classes) and 1 << high <= most:
        high += 1
    return classes[low] // MASK_WIDTH, -(-classes[high] // MASK_WIDTH)


@helper
def _best(
    source: int,
    wanted: int,
    guess: float,
    side: SideArrays,
    inverted: BitmapLists,
    rules: Rules,
    scratch: BitmapScratch,
) -> Threshold:
    """Put a source's best targets in order on the shortlist."""
    rows, (_, normalizer, bound), accumulator = side.rows, inverted.scoring, scratch.accumulator
    neighbors = rows.columns[rows.ptr[source] : rows.ptr[source + 1]]
    size, n_entries = side.sizes[source], _count_entries(neighbors, inverted.bitmaps)
    banded = bound.slope > 0 and n_entries > inverted.least_length * len(neighbors)
    density = inverted.least_densities[1] if banded else inverted.least_densities[0]
    estimator = estimator_for(normalizer, size, 1.0, inverted.targets.least_scale, 0.0)
    least_node = signed(source) + 1 if rules.later_only else 0
    has_rules = rules.later_only or len(rules.excluded_ptr) > 0
    query = SourceQuery(size, estimator, wanted, least_node, has_rules)
    threshold, low, high = Threshold(0, rules.min_score, NOBODY), 0, len(accumulator.marks)
    # If the guess proves too high, the degrees above its range follow, and then those below.
    for band in range(3 if banded else 1):
        first, end = low, high
        if banded:
            ratio = size_ratio(bound, max(threshold.score, guess))
            first, end = _buckets_between(size * ratio, size / ratio, inverted.classes)
            if band == 0:
                low, high = first, end
            first, end = (high, end) if band == 1 else (first, low) if band == 2 else (low, high)
        if first < end:
            tracks = n_entries < density * (end - first)
            n_met = walk(source, first, end, tracks, rows, inverted.bitmaps, accumulator)
            met = accumulator.met[:n_met]
            threshold = keep_best(met, guess, query, threshold, inverted, scratch)
        guess = -np.inf
    return threshold


@kernel
def top_by_bitmap(
    start: int,
    stop: int,
    sources: Sources,
    side: SideArrays,
    inverted: BitmapLists,
    rules: Rules,
    out: Results,
    id_of: Nodes,
    scratch: BitmapScratch,
) -> None:
    wanted, length = shortlist_length(out, rules), 0
    share = -np.inf  # The last source's k-th best score was this share of its score with itself.
    for row in range(start, stop):
        prefetch_sources(row, stop, sources, side.rows, out)
        look_ahead(row, stop, sources.nodes, side, inverted.bitmaps)
        if row == start or not repeats_last(sources.nodes, row, side, rules):
            source = sources.nodes[row]
            own = side.sizes[source] if inverted.scoring.normalizer.formula == PLAIN else 1.0
            guess = _CAUTION * share * own
            _flip_excluded(source, rules, id_of, scratch.excluded)
            length, score, _ = _best(source, wanted, guess, side, inverted, rules, scratch)
            _flip_excluded(source, rules, id_of, scratch.excluded)
            share = score / own if length == wanted else -np.inf
        write_row(scratch.found, length, sources, row, rules, out)
