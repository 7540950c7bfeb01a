"""Scaling rows of weights, so that their products can be cut to whole numbers."""

from functools import partial

import numpy as np

from ..._arrays import Floats, Int32s
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from ...backends.cpu._uncompiled import unless_compiling
from ...graph._csr import Csr
from .._weights import finite_sums
from ._norms import scale_rows
from .records import LARGEST_SUM, NORM_BITS


def scaled_to_norm(backend: Backend, rows: Csr) -> tuple[Floats, Floats, Int32s]:
    """Scale each row by a power of two, which is exact, to a norm just under 2**NORM_BITS.

    Return the weights, each row's sum of their squares cut to whole numbers, and each row's power.
    Weights that are too large to add up are refused. Every backend gives the same bits.
    """
    by_arrays = partial(_by_arrays, backend, rows)
    if not isinstance(backend, CpuBackend):
        return by_arrays()
    return unless_compiling(partial(scale_rows, rows, backend.threads), by_arrays, lambda: rows.nnz)


def _by_arrays(backend: Backend, rows: Csr) -> tuple[Floats, Floats, Int32s]:
    xp, owner = backend.xp, rows.row_ids()
    sums = finite_sums(backend.row_sums(rows.with_weights(xp.abs(rows.values()))), LARGEST_SUM)
    # The first scaling keeps the squares from overflowing or vanishing.
    first = -xp.frexp(sums)[1]
    weights = xp.ldexp(rows.values(), first[owner])
    squares = backend.row_sums(rows.with_weights(weights * weights))
    second = NORM_BITS - (xp.frexp(squares)[1] + 1) // 2
    weights = xp.ldexp(weights, second[owner])
    return weights, rows.whole_sums(weights * weights).astype(np.float64), first + second
