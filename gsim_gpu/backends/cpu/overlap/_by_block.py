"""Exact top k of a neighbourhood metric, from the index with a bit for each target.

A source walks the lists of its neighbours, and then sifts the blocks that it met. Similar sources
follow one another, so the k-th best score of each is a good guess at that of the next. Where lists
are long, and a score falls as two degrees differ, only the degrees that can reach it are walked.
"""

import numpy as np

from ...._arrays import Int64s, Nodes
from .._best import Results, Rules
from .._jit import Indices, helper, index, kernel, signed
from ..simd import MASK_WIDTH
from ._answers import NOBODY, Sources, Standing, is_twin, prefetch_sources, write_row
from ._block_walk import BlockIndex, look_ahead, only_counts, walk
from ._blocks import Blocks
from ._estimates import gauge_of
from ._metric import COMMON, falls_with_size, size_range
from ._sieve import Quest, Sieve, sift

_LONG_LIST = 160  # From this mean number of entries, searching the lists for a range pays.
# From this many entries for each block, listing those met costs more than it saves. Long lists are
# spread more evenly, so they get there sooner.
_CROWDED = 12
_CROWDED_IF_LONG = 3
_CAUTION = 0.75  # A guess is this share of the last source's score, since one too high costs more.


@helper
def _flip_barred(source: int, rules: Rules, slot_of: Nodes, barred: Indices) -> None:
    if len(rules.excluded_ptr):
        for at in range(rules.excluded_ptr[source], rules.excluded_ptr[source + 1]):
            slot = slot_of[rules.excluded[at]]
            if slot >= 0:
                barred[slot // MASK_WIDTH] ^= 1 << slot % MASK_WIDTH


@helper
def _count_entries(neighbors: Indices, blocks: Blocks) -> int:
    total = 0
    for z in neighbors:
        total += blocks.ptr[z + index(1)] - blocks.ptr[z]
    return total


@helper
def _blocks_between(least: float, most: float, classes: Int64s) -> tuple[int, int]:
    """Find a range of blocks that holds every target whose degree lies between two limits."""
    low = 0
    while low + 2 < len(classes) and 2 << low <= least:
        low += 1
    high = low
    while high + 1 < len(classes) and 1 << high <= most:
        high += 1
    return classes[low] // MASK_WIDTH, -(-classes[high] // MASK_WIDTH)


@helper
def _best(
    source: int, wanted: int, guess: float, targets: BlockIndex, rules: Rules, sieve: Sieve
) -> Standing:
    """Put a source's best targets in order on the shortlist."""
    rows, formula, tally = targets.rows, targets.metric.formula, sieve.tally
    neighbors = rows.columns[rows.ptr[source] : rows.ptr[source + 1]]
    size, step, banded = float(len(neighbors)), 1.0, False
    n_entries = _count_entries(neighbors, targets.blocks)
    if only_counts(targets, tally):
        banded = falls_with_size(formula) and n_entries > _LONG_LIST * len(neighbors)
    else:
        size, step = targets.metric.sizes[source], targets.short.steps[source]
    least_node = signed(source) + 1 if rules.later_only else 0
    has_rules = rules.later_only or len(rules.excluded_ptr) > 0
    quest = Quest(gauge_of(formula, size, 1.0, 1 / step), step, wanted, least_node, has_rules)
    standing, low, high = Standing(0, rules.min_score, NOBODY), 0, len(tally.marks)
    # If the guess proves too high, the degrees above its range follow, and then those below.
    for band in range(3 if banded else 1):
        first, end = low, high
        if banded:
            least, most = size_range(formula, max(standing.score, guess), size)
            first, end = _blocks_between(least, most, targets.classes)
            if band == 0:
                low, high = first, end
            first, end = (high, end) if band == 1 else (first, low) if band == 2 else (low, high)
        if first < end:
            tracks = n_entries < (_CROWDED_IF_LONG if banded else _CROWDED) * (end - first)
            met = tally.met[: walk(source, first, end, tracks, targets, tally)]
            standing = sift(met, guess, quest, standing, targets, sieve)
        guess = -np.inf
    return standing


@kernel
def top_by_block(
    start: int,
    stop: int,
    sources: Sources,
    targets: BlockIndex,
    rules: Rules,
    out: Results,
    slot_of: Nodes,
    sieve: Sieve,
) -> None:
    rows, metric, wanted = targets.rows, targets.metric, out.nodes.shape[1] + (not rules.later_only)
    length, share = 0, -np.inf  # The last source's k-th best score was this share of its own.
    for row in range(start, stop):
        prefetch_sources(row, stop, sources, rows, out)
        look_ahead(row, stop, sources.nodes, targets, sieve.tally)
        if row == start or not is_twin(sources.nodes, row, rows, metric, rules):
            source = sources.nodes[row]
            own = metric.sizes[source] if metric.formula == COMMON else 1.0
            _flip_barred(source, rules, slot_of, sieve.barred)
            length, score, _ = _best(source, wanted, _CAUTION * share * own, targets, rules, sieve)
            _flip_barred(source, rules, slot_of, sieve.barred)
            share = score / own if length == wanted else -np.inf
        write_row(sieve.found, length, sources, row, out)
