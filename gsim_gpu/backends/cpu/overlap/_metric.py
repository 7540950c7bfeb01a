"""The arithmetic of the neighbourhood metrics. overlap.cuh matches it operation for operation."""

import math
from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s
from ..._protocol import Formula, Overlap, Term
from .._jit import frozen, helper, kernel, or_empty, signed

COMMON, TOTAL, JACCARD, COSINE, OVERLAP, SORENSEN = map(int, Formula)
COUNT, BONUS, PRODUCT, MINIMUM = map(int, Term)


class MetricArrays(NamedTuple):
    """An `Overlap` as the kernels take it. An array that the metric does not use is empty."""

    formula: int
    term: int
    weights: Floats
    sizes: Floats
    units: Floats
    bonus: Int64s


def metric_of(overlap: Overlap) -> MetricArrays:
    return MetricArrays(
        formula=int(overlap.formula),
        term=int(overlap.term),
        weights=or_empty(overlap.rows.weights),
        sizes=frozen(overlap.sizes),
        units=or_empty(overlap.units),
        bonus=or_empty(overlap.bonus, np.int64),
    )


@helper
def unit_of(metric: MetricArrays, source: int) -> float:
    return metric.units[source] if len(metric.units) else 1.0


@helper
def reads_weights(term: int) -> bool:
    return term >= PRODUCT


@helper
def weighted_term(term: int, a: float, b: float, unit: float) -> int:
    return signed(a * b) if term == PRODUCT else signed(min(a, b) * unit)


@helper
def score_of(formula: int, shared: float, a: float, b: float) -> float:
    if formula == JACCARD:
        return shared / (a + b - shared)
    if formula == COSINE:
        # One division before the root, so that equal fractions tie exactly.
        squared = shared * shared / (a * b)
        return math.copysign(math.sqrt(1.0 if squared > 1.0 else squared), shared)
    if formula == SORENSEN:
        return 2.0 * shared / (a + b)
    if formula == OVERLAP:
        return shared / min(a, b)
    return shared if formula == COMMON else a + b - shared


@helper
def falls_with_size(formula: int) -> bool:
    """Tell whether a score from counts is low whenever the two degrees are far apart."""
    return (formula == JACCARD) | (formula == COSINE) | (formula == SORENSEN)


@kernel
def size_range(formula: int, score: float, a: float) -> tuple[float, float]:
    """Bound the degrees that can reach ``score`` with a degree of ``a``, where it falls with size.

    The lower limit also bounds the number of neighbours that such a pair shares.
    """
    score = min(max(score, 1e-100), 1.0)
    ratio = score / (2 - score)
    ratio = score if formula == JACCARD else score * score if formula == COSINE else ratio
    ratio *= 1 - 1e-12
    return a * ratio, a / ratio
