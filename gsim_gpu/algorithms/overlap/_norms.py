"""The CPU's kernel for `_scaling.py`, which scales each row in one pass."""

import math

import numpy as np

from ..._arrays import Floats, Int32s, Int64s
from ...backends.cpu import _pool
from ...backends.cpu._jit import frozen, helper, index, kernel, signed
from ...errors import InputError
from ...graph._csr import Csr
from .._weights import TOO_HEAVY
from .records import LARGEST_SUM, NORM_BITS

_LARGEST_SHIFT = 1000  # A power of two much beyond this does not fit float64.


def scale_rows(rows: Csr, threads: int) -> tuple[Floats, Floats, Int32s]:
    out = np.empty(rows.nnz), np.empty(rows.n_rows), np.empty(rows.n_rows, np.int32)
    arguments = frozen(rows.indptr), frozen(rows.values()), *out
    if not all(_pool.run(_scale, _pool.balanced(rows.indptr, threads), threads, *arguments)):
        raise InputError(TOO_HEAVY)
    return out


@helper
def _exponent(x: float) -> int:
    """Give ``frexp(x)[1]`` for an x of 0 or more. That call is most of a short row's time."""
    biased = signed(np.float64(x).view(np.int64)) >> 52
    return biased - 1022 if biased else math.frexp(x)[1]


@helper
def _power_of_two(n: int) -> float:
    return float(np.int64(n + 1023 << 52).view(np.float64)) if n > -1023 else math.ldexp(1.0, n)


@kernel
def _scale(
    start: int,
    stop: int,
    ptr: Int64s,
    weights: Floats,
    scaled: Floats,
    squares: Floats,
    powers: Int32s,
) -> bool:
    """Tell whether every row's weights could be added up."""
    for row in range(start, stop):
        entries, total = range(index(ptr[row]), index(ptr[row + 1])), 0.0
        for at in entries:
            total += abs(weights[at])
        if not total < LARGEST_SUM:
            return False
        # The first scaling keeps the squares from overflowing or vanishing.
        shift, total = -_exponent(total), 0.0
        factor = _power_of_two(min(shift, _LARGEST_SHIFT))
        rest = _power_of_two(max(shift - _LARGEST_SHIFT, 0))
        for at in entries:
            scaled[at] = weights[at] * factor * rest
            total += scaled[at] * scaled[at]
        second = NORM_BITS - (_exponent(total) + 1) // 2
        factor, whole, powers[row] = float(1 << second), 0, shift + second
        for at in entries:
            scaled[at] *= factor
            whole += signed(scaled[at] * scaled[at])
        squares[row] = whole
    return True
