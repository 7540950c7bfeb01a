"""Estimates in float32 that rank a source's targets as its scores do, but for rounding.

An estimate is ``amount / min(cap, base + scale)``, where the cap and the base belong to the source
and the scale to the target. It takes a few vector instructions for LANES targets, and only the
targets whose estimate comes within a safe margin of the k-th best are scored exactly. Where a
metric does not fit that form or float32's range, all the estimates tie, and so every target is
scored.

If each target's weights have a unit of their own, its share of a ``shrink`` depends on that. The
base is then 0, and the source's *drag* times that unit is added to the scale.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Floats
from ....backends.cpu._jit import Indices, helper, index, signed
from ....backends.cpu._memory import aligned
from ....backends.cpu.simd import (
    LANES,
    MASK_WIDTH,
    bit_count,
    clear_run,
    lanes_divide,
    lanes_load,
    lanes_min,
    lanes_plus,
    lanes_record,
    lanes_times,
    list_bits,
    mask_above,
)
from ..._metrics import Normalizer
from ..records import Overlap, Term
from ._scoring import COSINE, GEOMETRIC, LINEAR, PLAIN, SMALLER, UNION

Singles: TypeAlias = NDArray[np.float32]

# Two estimates round at most five times each. The margin, in their last bit, is well above that.
_MARGIN = 64
_LEAST = 2.0**-60  # No scale is less, so that an empty row gives no NaN.
_MOST_GROUPS = 8192
_MOST = 2.0**126
_WIDEST = 2.0**100  # Sizes that differ by more than this factor do not fit float32.


class Estimator(NamedTuple):
    """One source's side of its estimates."""

    formula: int
    base: float
    cap: float
    factor: float  # The score t has the estimate ``factor * t / (1 - of_shared * t)``.
    of_shared: float
    drag: float


class Records(NamedTuple):
    """Estimates of one source's candidates, a *cell* of LANES at a time."""

    bits: Indices  # An estimate is kept as its bits. It is at least 1, and 0 marks a gap.
    maxima: Indices  # Cell i belongs to group i modulo their number. This is each one's best.
    passed: Indices


def records_for(n_targets: int) -> Records:
    bits, maxima = (aligned((size,), np.uint32) for size in (n_targets + MASK_WIDTH, _MOST_GROUPS))
    return Records(bits, maxima, np.empty(len(bits), np.uint32))


def scales_of(overlap: Overlap, sizes: Floats, units: Floats | None) -> tuple[Singles, float]:
    """Give the targets' scales as multiples of the least, and that least or else infinity."""
    formula, _, of_target, of_shared, _ = overlap.normalizer
    if formula == UNION:
        return (sizes.astype(np.float32), 1.0) if overlap.term == Term.COUNT else _tied(sizes)
    scales = (
        np.sqrt(sizes) if formula == COSINE else of_target * sizes if formula == LINEAR else sizes
    )
    scales = np.ones(len(sizes)) if formula == PLAIN else scales
    if units is not None:
        if formula in (LINEAR, SMALLER):  # These estimates need one unit for all targets.
            return _tied(sizes)
        scales = scales * units
    least = float(scales.min(initial=math.inf, where=scales > 0))
    # If the sizes hardly count, scores that tie in float64 could have different estimates.
    if (
        not float(scales.max(initial=0)) / _WIDEST < least < math.inf
        or of_target < 1e-6 * of_shared
    ):
        return _tied(sizes)
    return np.maximum(scales / least, _LEAST, dtype=np.float32), least


def _tied(sizes: Floats) -> tuple[Singles, float]:
    return np.ones(len(sizes), np.float32), math.inf


@helper
def estimator_for(
    normalizer: Normalizer, size: float, unit: float, least_scale: float, most_unit: float
) -> Estimator:
    """Make one, given the targets' least scale, and their greatest unit or else 0."""
    formula, of_source, _, of_shared, shrink = normalizer
    base, cap, factor = 0.0, np.inf, unit
    if formula == LINEAR:
        base = of_source * size + shrink
    elif formula == GEOMETRIC:
        base, factor = shrink / size, unit * size
    elif formula == COSINE:
        factor = unit * math.sqrt(size)
    elif formula == SMALLER:
        base, cap = shrink, size + shrink
    elif formula == UNION:
        base = size
    base, cap = base / least_scale, cap / least_scale
    if not (base * (most_unit or 1.0) < _WIDEST and cap > _LEAST):
        return Estimator(PLAIN, np.inf, np.inf, 0.0, 0.0, 0.0)
    base, drag = (0.0, base) if most_unit else (base, 0.0)
    return Estimator(formula, base, cap, min(factor * least_scale, _MOST), of_shared, drag)


@helper
def estimates(estimator: Estimator, shared: object, scales: Singles, offset: int) -> object:
    """Estimate LANES targets, from lanes of their amounts."""
    scale = lanes_load(scales, offset)
    if estimator.formula == UNION:
        return lanes_plus(lanes_plus(lanes_times(shared, -1.0), scale), estimator.base)
    return lanes_divide(shared, lanes_min(lanes_plus(scale, estimator.base), estimator.cap))


@helper
def estimate_of(estimator: Estimator, score: float) -> float:
    """Find the estimate that goes with a score, before rounding."""
    score = min(max(score, 0.0), _MOST)
    return estimator.factor * score / max(1 - estimator.of_shared * score, _LEAST)


@helper
def _bits_of(estimate: float) -> int:
    """Give an estimate as it is recorded. Positive floats rise as their bits do."""
    return signed(np.float32(min(max(estimate, 0.0), _MOST)).view(np.uint32))


@helper
def _reached_by(maxima: Indices, n_groups: int, wanted: int, low: int) -> int:
    """Bound the k-th best estimate from below by about the k-th best group, or by ``low``."""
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
        clear_run(records.maxima, offset)
    return n_groups


@helper
def record(records: Records, cell: int, n_groups: int, lanes: object, mask: int) -> None:
    first = index(cell) * index(LANES)
    lanes_record(records.bits, first, records.maxima, first & index(n_groups - 1), lanes, mask)


@helper
def close_to_best(
    records: Records, n_cells: int, n_groups: int, estimator: Estimator, wanted: int, score: float
) -> int:
    """List the records that come close to both a score and the k-th best, and count them."""
    clear_run(records.bits, n_cells * LANES)
    reached = _reached_by(records.maxima, n_groups, wanted, _bits_of(estimate_of(estimator, score)))
    floor, n_passed = max(reached - _MARGIN, 1), index(0)
    for offset in range(index(0), index(n_cells * LANES), index(MASK_WIDTH)):
        mask = mask_above(records.bits, offset, floor - 1)
        n_passed += list_bits(records.passed, n_passed, mask, offset)
    return signed(n_passed)
