"""Estimates in float32 that rank a source's targets as its scores do, but for rounding.

An estimate is ``amount / min(cap, base + scale)``, where the cap and the base belong to the source
and the scale to the target. It takes a few vector instructions for LANES targets, and only the
targets whose estimate comes within a safe margin of the k-th best are scored exactly.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Floats
from ..._protocol import Formula, Overlap, Term
from .._jit import Indices, helper, index, signed
from .._memory import aligned
from ..simd import (
    LANES,
    MASK_WIDTH,
    bit_count,
    clear_block,
    lanes_divide,
    lanes_load,
    lanes_min,
    lanes_plus,
    lanes_record,
    lanes_times,
    lowest_bit,
    mask_above,
)
from ._metric import COMMON, COSINE, JACCARD, OVERLAP, SORENSEN, TOTAL

Singles: TypeAlias = NDArray[np.float32]

# Two estimates round at most five times each. The margin, in their last bit, is well above that.
_MARGIN = 64
_LEAST = 2.0**-60  # No scale is less, so that an empty row gives no NaN.
FEW = 10  # Up to this many more candidates than are wanted, estimating them saves nothing.
_MOST_GROUPS = 8192
_MOST = 2.0**126
_WIDEST = 2.0**100  # Sizes that differ by more than this factor do not fit float32.


class Gauge(NamedTuple):
    """One source's side of its estimates."""

    formula: int
    size: float
    base: float
    cap: float
    factor: float  # A shared amount that stands for 1 is this much, in the terms of an estimate.


class Records(NamedTuple):
    """Estimates of one source's candidates, a *cell* of LANES at a time."""

    bits: Indices  # An estimate is kept as its bits. It is at least 1, and 0 marks a gap.
    maxima: Indices  # The cells are dealt to groups, and this is each group's greatest.
    passed: Indices


def records_for(n_slots: int) -> Records:
    bits, maxima = (aligned((size,), np.uint32) for size in (n_slots + MASK_WIDTH, _MOST_GROUPS))
    return Records(bits, maxima, np.empty(n_slots, np.uint32))


def size_unit(overlap: Overlap) -> float:
    """Choose the size whose scale is 1. It is infinite, and all estimates tie, if none will do."""
    if overlap.term != Term.MINIMUM:
        return 1.0
    sizes = overlap.sizes
    least = float(sizes.min(initial=math.inf, where=sizes > 0))
    return least if float(sizes.max(initial=0)) < least * _WIDEST else math.inf


def scales_of(formula: Formula, sizes: Floats, unit: float) -> Singles:
    scales = np.sqrt(sizes) if formula == Formula.COSINE else sizes / unit
    return np.maximum(scales, _LEAST, dtype=np.float32)


@helper
def gauge_of(formula: int, size: float, size_unit: float, unit: float) -> Gauge:
    """Make a source's gauge, for amounts in which ``unit`` stands for 1."""
    if size_unit == np.inf:
        return Gauge(formula, size, np.inf, np.inf, 0.0)
    if formula == COMMON:
        return Gauge(formula, size, 1.0, 1.0, unit)
    if formula == COSINE:
        return Gauge(formula, size, 0.0, np.inf, unit * math.sqrt(size))
    if formula == OVERLAP:
        return Gauge(formula, size, 0.0, size, unit)
    return Gauge(formula, size, size / size_unit, np.inf, min(unit * size_unit, _MOST))


@helper
def estimates(gauge: Gauge, shared: object, scales: Singles, offset: int) -> object:
    """Estimate LANES targets, from lanes of their amounts."""
    scale = lanes_load(scales, offset)
    if gauge.formula == TOTAL:
        return lanes_plus(lanes_plus(lanes_times(shared, -1.0), scale), gauge.base)
    divisor = lanes_min(lanes_plus(scale, gauge.base), gauge.cap)
    return lanes_divide(shared, divisor)


@helper
def estimate_of(gauge: Gauge, score: float) -> float:
    """Find the estimate that goes with a score, before rounding."""
    score = min(max(score, 0.0), _MOST)
    if gauge.formula == JACCARD:
        score /= 1.0 + score
    return gauge.factor * (score / 2 if gauge.formula == SORENSEN else score)


@helper
def _bits_of(estimate: float) -> int:
    """Give an estimate as it is recorded. Positive floats rise as their bits do."""
    return signed(np.float32(min(max(estimate, 0.0), _MOST)).view(np.uint32))


@helper
def _reached_by(maxima: Indices, n_groups: int, wanted: int, low: int) -> int:
    """Raise a record from ``low`` about as far as ``wanted`` groups, and so targets, reach it."""
    high = 0
    for group in range(index(n_groups)):
        high = max(high, signed(maxima[group]))
    # A 16th of the greatest is the first guess, since halving from 0 would be slow to get there.
    middle = max(high - (4 << 23), (low + high + 1) >> 1)
    while high - low > 1 << 15:
        count = 0
        for offset in range(0, n_groups, MASK_WIDTH):
            count += bit_count(mask_above(maxima, offset, middle - 1))
        low, high = (middle, high) if count >= wanted else (low, middle)
        if index(count - wanted) <= index(wanted >> 4):
            break
        middle = (low + high) >> 1
    return low


@helper
def start_records(records: Records, wanted: int) -> int:
    """Clear the groups, and return how many there are."""
    n_groups = MASK_WIDTH
    while n_groups < min(2 * wanted, _MOST_GROUPS):
        n_groups *= 2
    for offset in range(0, n_groups, MASK_WIDTH):
        clear_block(records.maxima, offset)
    return n_groups


@helper
def record(records: Records, cell: int, n_groups: int, lanes: object, mask: int) -> None:
    first = index(cell) * index(LANES)
    lanes_record(records.bits, first, records.maxima, first & index(n_groups - 1), lanes, mask)


@helper
def close_to_best(
    records: Records, n_cells: int, n_groups: int, gauge: Gauge, wanted: int, score: float
) -> int:
    """List the records that come close to both a score and the k-th best, and count them."""
    clear_block(records.bits, n_cells * LANES)
    reached = _reached_by(records.maxima, n_groups, wanted, _bits_of(estimate_of(gauge, score)))
    bar, n_passed = max(reached - _MARGIN, 1), index(0)
    for offset in range(index(0), index(n_cells * LANES), index(MASK_WIDTH)):
        mask = mask_above(records.bits, offset, bar - 1)
        while mask:
            records.passed[n_passed] = offset + lowest_bit(mask)
            n_passed, mask = n_passed + index(1), mask & mask - index(1)
    return signed(n_passed)
