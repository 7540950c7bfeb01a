"""Weights that are from 1 to 255 times a power of two, as ratings and counts are.

Each then fits a byte, and their products add up exactly in 16 or 32 bits, many to an instruction.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Bytes, Floats, Int64s
from ....backends.cpu import _pool
from ....backends.cpu._jit import frozen, index, kernel, signed
from ..records import Side

_TOO_LARGE = 256


class ByteWeights(NamedTuple):
    """Each weight times its row's unit is a byte."""

    multiples: Bytes
    units: Floats
    largest: int


def byte_weights(side: Side, threads: int) -> ByteWeights | None:
    """Convert rows that were scaled to their norms, if every weight fits."""
    rows = side.rows
    out = ByteWeights(np.empty(rows.nnz, np.uint8), np.empty(rows.n_rows), 0)
    arguments = frozen(rows.indptr), frozen(rows.values()), frozen(side.sizes), out
    largest = max(_pool.run(_to_bytes, _pool.balanced(rows.indptr, threads), threads, *arguments))
    return out._replace(largest=largest) if largest < _TOO_LARGE else None


@kernel
def _to_bytes(
    start: int, stop: int, ptr: Int64s, weights: Floats, squared_norms: Floats, out: ByteWeights
) -> int:
    """Return the largest multiple. The rows are scaled to a norm under 2**31."""
    largest = 0
    for row in range(start, stop):
        entries, bits, whole = range(index(ptr[row]), index(ptr[row + 1])), 1 << 31, True
        for at in entries:
            number = signed(weights[at])
            bits, whole = bits | number, whole & (number == weights[at]) & (number > 0)
        step = float(bits & -bits)
        # By Cauchy-Schwarz, no sum of products exceeds the larger of two squared norms.
        if not whole or squared_norms[row] >= step * step * 2.0**30:
            return _TOO_LARGE
        out.units[row] = inverse = 1 / step
        for at in entries:
            out.multiples[at] = multiple = signed(weights[at] * inverse)
            largest = max(largest, multiple)
    return largest
