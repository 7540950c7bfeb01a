"""Sparse products through cupyx."""

from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import Floats, Scores
from ...graph._csr import Csr


class CudaProduct:
    def __init__(
        self,
        cupy: ModuleType,
        rows: Csr,
        left: Floats | None,
        right: Floats | None,
        dtype: DTypeLike,
    ) -> None:
        self._cupy, self._dtype, self._n, self._matrix = cupy, dtype, rows.n_rows, None
        if rows.nnz:
            # cuSPARSE wants values even for an unweighted graph.
            values = rows.scaled(left, right).values()
            arrays = values.astype(dtype), rows.indices, rows.indptr.astype(np.int32)
            sparse = import_module("cupyx.scipy.sparse")
            self._matrix = sparse.csr_matrix(arrays, shape=(rows.n_rows, rows.n_cols))
            # Otherwise a product would sort the graph's own arrays in place.
            self._matrix.has_canonical_format = True

    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> Scores:
        if self._matrix is None or not x.size:
            out = self._cupy.zeros((self._n, *x.shape[1:]), self._dtype)
        else:
            out = self._matrix @ x.astype(self._dtype, copy=False)
        if scale != 1:
            out *= scale
        for factor, array in terms:
            out += array if factor == 1 else factor * array
        return out


def sandwich(
    cupy: ModuleType, rows: Csr, scale: float, diagonal: Floats, s: Scores, out: Scores
) -> float:
    product = CudaProduct(cupy, rows, None, None, s.dtype)
    # Transposes of a symmetric s are free, and are the column order that cuSPARSE wants.
    out[...] = product(product(s.T).T, scale).T
    own = cupy.arange(len(s))
    out[own, own] = cupy.where(cupy.isnan(diagonal), 1.0, out[own, own] + diagonal).astype(s.dtype)
    change = out - s
    return float(cupy.maximum(change.max(), -change.min()))
