"""Compiling the kernels that every algorithm shares, for each type that they can be given."""

import numpy as np

from ...graph._csr import Csr
from .._protocol import Candidates, Selection, Total
from . import _best, _columns, _transpose, _vectors
from .products import compile_products

_NODES = np.arange(2, dtype=np.int32)
_PLAIN = Csr(np.arange(3, dtype=np.int64), _NODES, None, 2)


def compile_shared(with_products: bool) -> None:
    for counter in (np.uint32, np.uint64):
        _transpose.inverted(_PLAIN, _NODES, 1, counter)
    for dtype in (np.float64, np.float32):
        candidates = Candidates(np.ones(2, dtype), _PLAIN.indptr, _NODES, shared_nodes=False)
        _best.select(candidates, _NODES, Selection(1), 1)
    for rows in (_PLAIN, _PLAIN.with_weights(np.ones(2))):
        _vectors.add_up(rows, by_row=False)
        if with_products:
            compile_products(rows)
    if with_products:
        _columns.totals(Total.SUM, np.ones((2, 2)), None)
        _vectors.subtract(np.ones(2), _vectors.dots(np.eye(2), np.ones(2), 1), np.eye(2), 1)
