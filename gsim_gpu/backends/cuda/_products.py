"""Sparse products through cuSPARSE. Panels go in and come out in row order."""

from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import Floats, Scores
from ...graph._csr import Csr
from ._kernels import blocks_for, launch


class CudaProduct:
    def __init__(
        self,
        cupy: ModuleType,
        rows: Csr,
        left: Floats | None,
        right: Floats | None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        """Prepare the matrix. With another dtype than float64, only `transposed_image` works."""
        self._cupy, self._dtype, self._n, self._matrix = cupy, np.dtype(dtype), rows.n_rows, None
        self._cusparse = import_module("cupyx.cusparse")
        if rows.nnz:
            # cuSPARSE wants values even for an unweighted graph.
            values = rows.scaled(left, right).values()
            arrays = values.astype(dtype, copy=False), rows.indices, rows.indptr.astype(np.int32)
            sparse = import_module("cupyx.scipy.sparse")
            self._matrix = sparse.csr_matrix(arrays, shape=(rows.n_rows, rows.n_cols))
            # Otherwise a product would sort the graph's own arrays in place.
            self._matrix.has_canonical_format = True

    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> Scores:
        cupy, width = self._cupy, x.shape[1] if x.ndim == 2 else 1
        image = self.transposed_image(x.reshape(len(x), width), scale)
        if width == 1 and not terms:
            return image.reshape(self._n, *x.shape[1:])
        out = cupy.empty((self._n, *x.shape[1:]), self._dtype)
        (a, first), (b, second) = [*terms, (0.0, None), (0.0, None)][:2]
        narrow = first is not None and first.dtype == np.float32  # It need not be widened first.
        launch(
            cupy,
            "finish_product",
            blocks_for(out.size, 1),
            image=image,
            n_rows=self._n,
            width=width,
            a=float(a),
            first=None if first is None or narrow else self._plain(first),
            narrow_first=cupy.ascontiguousarray(first) if narrow else None,
            b=float(b),
            second=None if second is None else self._plain(second),
            out=out,
        )
        return out

    def onto(self, total: Scores, x: Scores, scale: float) -> Scores:
        if self._matrix is None or total.size != self._n:
            return self(x, scale, (1.0, total))
        total = self._plain(total)
        self._cusparse.spmv(self._matrix, self._plain(x).ravel(), total.ravel(), scale, 1)
        return total

    def transposed_image(self, panel: Scores, scale: float) -> Scores:
        """Compute ``(scale * A @ panel).T`` in row order, which is how cuSPARSE writes it."""
        return self.write_image(
            panel, scale, self._cupy.empty((panel.shape[1], self._n), self._dtype)
        )

    def write_image(self, panel: Scores, scale: float, out: Scores) -> Scores:
        """Overwrite ``out`` with the transposed image, whatever it holds."""
        if self._matrix is None or not panel.size:
            out[...] = 0
        elif len(out) == 1:
            self._cusparse.spmv(self._matrix, self._plain(panel).ravel(), out.ravel(), scale)
        else:
            self._cusparse.spmm(self._matrix, self._plain(panel).T, out.T, scale, transb=True)
        return out

    def _plain(self, array: Scores) -> Scores:
        return self._cupy.ascontiguousarray(array, self._dtype)
