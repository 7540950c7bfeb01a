"""Picking one source's best targets from the buckets that its walk met.

Three filters follow one another. The first drops every target whose amount would be too small even
for the smallest one of its bucket. It works from a guess at the k-th best score, and is repeated if
that was too high. The second estimates what is left. The third scores the best of that exactly.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes
from ....backends.cpu._jit import Indices, helper, index, signed
from ....backends.cpu._shortlist import Shortlist, shortlist_for
from ....backends.cpu.simd import (
    LANES,
    MASK_WIDTH,
    any_above,
    bit_count,
    clear_run,
    element_bytes,
    lanes_floats,
    list_bits,
    list_bytes,
    mask_above,
    prefetch,
)
from ._accumulator import Accumulator, BitmapLists
from ._answers import Threshold, merged, offer
from ._estimates import (
    Estimator,
    Records,
    close_to_best,
    estimate_of,
    estimates,
    record,
    records_for,
    start_records,
)
from ._scoring import UNION, score_of, size_ratio

_CELLS = MASK_WIDTH // LANES
_ROUND = 256  # This many buckets are filtered at once, so that early finds raise the threshold.
_TIED_DEGREE = 2  # A source with so few neighbours has many ties, so its rounds are shorter.
_ROUNDING = 1e-6  # This covers a few roundings of float32.


class BitmapScratch(NamedTuple):
    """A thread's workspace."""

    accumulator: Accumulator
    excluded: Indices  # This has a bit for each id that the source may not keep.
    kept: Indices  # This has a bit for each id that passed the first filter.
    kept_bytes: Bytes  # This is the same memory, with a byte for each cell.
    buckets: Indices  # This and the next list where something is kept.
    cells: Indices
    records: Records
    found: Shortlist


class SourceQuery(NamedTuple):
    """One source, and what it may keep."""

    size: float
    estimator: Estimator
    wanted: int
    least_node: int
    has_rules: bool  # Whether some targets are excluded, or come before the least node.


class _Cutoff(NamedTuple):
    """A score, as the amount that a target needs to reach it."""

    estimate: np.float32
    base: np.float32
    least: int  # An amount of this or less is too little for a target of any size.
    most: np.float32


def bitmap_scratch(accumulator: Accumulator) -> BitmapScratch:
    excluded, kept = np.zeros((2, len(accumulator.marks)), np.uint32)
    most = min(len(kept), 2 * _ROUND) + 1
    return BitmapScratch(
        accumulator=accumulator,
        excluded=excluded,
        kept=kept,
        kept_bytes=kept.view(np.uint8),
        buckets=np.empty(most, np.uint32),
        cells=np.empty(most * _CELLS, np.uint32),
        records=records_for(most * MASK_WIDTH),
        found=shortlist_for(len(accumulator.amounts)),
    )


@helper
def _cutoff(
    score: float, query: SourceQuery, inverted: BitmapLists, accumulator: Accumulator
) -> _Cutoff:
    estimator = query.estimator
    if estimator.formula == UNION or not (score > 0 and estimator.factor > 0):
        return _Cutoff(np.float32(0), np.float32(0), 0, np.float32(0))
    estimate = np.float32(min(estimate_of(estimator, score), 2.0**31) * (1 - _ROUNDING))
    largest = min((1 << 8 * element_bytes(accumulator.amounts)) - 1, 1 << 30)
    most = np.float32(min(estimate * estimator.cap, largest) if estimate else 0)
    least = signed(query.size * size_ratio(inverted.scoring.bound, score))
    return _Cutoff(estimate, np.float32(estimator.base), least, most)


@helper
def _too_little(bucket: int, cutoff: _Cutoff, inverted: BitmapLists) -> int:
    """Find an amount with which no target of the bucket reaches the cutoff."""
    amount = min(cutoff.estimate * (cutoff.base + inverted.minima.scales[bucket]), cutoff.most)
    return max(signed(amount), cutoff.least)


@helper
def _keep_large(
    met: Indices,
    score: float,
    tried: float,
    query: SourceQuery,
    threshold: Threshold,
    inverted: BitmapLists,
    scratch: BitmapScratch,
) -> tuple[int, int]:
    """Keep the ids that might reach ``score``, but not those kept when ``tried`` was the score.

    Return the number of buckets listed, and of ids kept.
    """
    accumulator, least, width = scratch.accumulator, inverted.minima, index(MASK_WIDTH)
    cutoff, n_buckets, count = _cutoff(score, query, inverted, accumulator), index(0), 0
    earlier = _cutoff(tried, query, inverted, accumulator)
    many = min(4 * query.wanted, len(met) - 1)
    if cutoff.least:  # Most buckets fail this test, which is the quicker one.
        for bucket in met:
            scratch.buckets[n_buckets] = bucket
            n_buckets += index(any_above(accumulator.amounts, bucket * width, cutoff.least))
        met, n_buckets = scratch.buckets[:n_buckets], index(0)
    for bucket in met:
        scratch.buckets[n_buckets] = bucket
        n_buckets += index(
            any_above(accumulator.amounts, bucket * width, _too_little(bucket, cutoff, inverted))
        )
    # Very many targets can tie, as the leaves of a hub do. Then only the earliest matter.
    crowded = threshold.length > 0 and cutoff.estimate > 0 and n_buckets > many
    for bucket in scratch.buckets[:n_buckets]:
        too_little = _too_little(bucket, cutoff, inverted)
        if crowded and least.nodes[bucket] > threshold.node:
            best = score_of(
                inverted.scoring.normalizer, too_little + 1.0, query.size, least.sizes[bucket]
            )
            too_little += best <= threshold.score
        mask = mask_above(accumulator.amounts, bucket * width, too_little)
        if tried > -np.inf:
            too_little = _too_little(bucket, earlier, inverted)
            mask &= ~mask_above(accumulator.amounts, bucket * width, too_little)
        if query.has_rules:
            mask &= mask_above(inverted.targets.nodes, bucket * width, query.least_node - 1)
            mask &= ~index(scratch.excluded[bucket])
        scratch.kept[bucket], count = mask, count + bit_count(mask)
    return signed(n_buckets), count


@helper
def _pass_all(buckets: Indices, scratch: BitmapScratch) -> int:
    n_passed = index(0)
    for bucket in buckets:
        first = bucket * index(MASK_WIDTH)
        n_passed += list_bits(scratch.records.passed, n_passed, scratch.kept[bucket], first)
    return signed(n_passed)


@helper
def _pass_best(
    buckets: Indices,
    query: SourceQuery,
    score: float,
    inverted: BitmapLists,
    scratch: BitmapScratch,
) -> int:
    estimator, records, width, n_cells = query.estimator, scratch.records, index(LANES), index(0)
    for bucket in buckets:
        n_cells += list_bytes(scratch.cells, n_cells, scratch.kept[bucket], bucket * index(_CELLS))
    n_groups = start_records(records, query.wanted)
    for at in range(n_cells):
        cell = scratch.cells[at]
        shared = lanes_floats(scratch.accumulator.amounts, cell * width)
        lanes = estimates(estimator, shared, inverted.targets.scales, cell * width)
        record(records, at, n_groups, lanes, scratch.kept_bytes[cell])
    n_passed = close_to_best(records, signed(n_cells), n_groups, estimator, query.wanted, score)
    for at in range(index(n_passed)):
        place = records.passed[at]
        records.passed[at] = scratch.cells[place // width] * width + place % width
    return n_passed


@helper
def _score(
    passed: Indices,
    query: SourceQuery,
    threshold: Threshold,
    inverted: BitmapLists,
    scratch: BitmapScratch,
) -> Threshold:
    targets, normalizer, length = inverted.targets, inverted.scoring.normalizer, threshold.length
    for target in passed:
        prefetch(targets.nodes, target)
        prefetch(targets.sizes, target)
    for target in passed:
        shared = float(scratch.accumulator.amounts[target])
        score = score_of(normalizer, shared, query.size, targets.sizes[target])
        length = offer(scratch.found, length, targets.nodes[target], score, threshold)
    return merged(scratch.found, length, query.wanted, threshold)


@helper
def keep_best(
    met: Indices,
    guess: float,
    query: SourceQuery,
    threshold: Threshold,
    inverted: BitmapLists,
    scratch: BitmapScratch,
) -> Threshold:
    """Merge the best of the buckets into the shortlist, and clear the accumulator."""
    size = _ROUND
    if query.size <= _TIED_DEGREE:
        size = min(_ROUND // 16 + query.wanted // 8, _ROUND)
    size = len(met) if len(met) <= 2 * size else size
    done, tried, first_guess = 0, -np.inf, guess
    while done < len(met):
        part, score = met[done : done + size], max(threshold.score, guess)
        n_buckets, count = _keep_large(part, score, tried, query, threshold, inverted, scratch)
        if size == len(met) and threshold.length + count < query.wanted and guess > threshold.score:
            # The guess is plainly too high, so it is lowered before anything is scored.
            guess = guess / 2 if guess == first_guess and guess > 0 else -np.inf
            continue
        if count >= query.wanted + inverted.targets.least_surplus:
            count = _pass_best(
                scratch.buckets[:n_buckets], query, threshold.score, inverted, scratch
            )
        else:
            count = _pass_all(scratch.buckets[:n_buckets], scratch)
        threshold = _score(scratch.records.passed[:count], query, threshold, inverted, scratch)
        done += size
        if done >= len(met) and threshold.score < guess:
            done, tried, guess = 0, guess, -np.inf
    for bucket in met:
        clear_run(scratch.accumulator.amounts, bucket * index(MASK_WIDTH))
        scratch.accumulator.marks[bucket] = 0
    return threshold
