"""Weights that are from 1 to 255 times a power of two, as ratings and counts are.

Products of such *short* weights add up exactly in 16 or 32 bits, many to an instruction.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Int64s
from ..._protocol import Overlap, Term
from .. import _pool
from .._jit import frozen, index, kernel, signed

_TOO_LONG = 256


class ShortWeights(NamedTuple):
    """Each weight is its multiple times its row's step. Both are empty if some are not short."""

    multiples: Bytes
    steps: Floats
    largest: int


NOT_SHORT = ShortWeights(np.zeros(0, np.uint8), np.zeros(0), 1)


def short_weights(overlap: Overlap, threads: int) -> ShortWeights:
    rows = overlap.rows
    if overlap.term == Term.PRODUCT and rows.nnz:
        out = ShortWeights(np.empty(rows.nnz, np.uint8), np.empty(rows.n_rows), 0)
        arguments = frozen(rows.indptr), frozen(rows.values()), frozen(overlap.sizes), out
        largest = max(
            _pool.run(_shorten, _pool.balanced(rows.indptr, threads), threads, *arguments)
        )
        if largest < _TOO_LONG:
            return ShortWeights(out.multiples, out.steps, largest)
    return NOT_SHORT


@kernel
def _shorten(
    start: int, stop: int, ptr: Int64s, weights: Floats, squared_norms: Floats, out: ShortWeights
) -> int:
    """Return the largest multiple. The rows are scaled to a norm under 2**31."""
    largest = 0
    for row in range(start, stop):
        entries, bits, whole = range(index(ptr[row]), index(ptr[row + 1])), 1 << 31, True
        for at in entries:
            number = signed(weights[at])
            bits, whole = bits | number, whole & (number == weights[at]) & (number > 0)
        out.steps[row] = step = float(bits & -bits)
        # By Cauchy-Schwarz, no sum of products exceeds the larger of two squared norms.
        if not whole or squared_norms[row] >= step * step * 2.0**30:
            return _TOO_LONG
        inverse = 1 / step
        for at in entries:
            out.multiples[at] = multiple = signed(weights[at] * inverse)
            largest = max(largest, multiple)
    return largest
