"""Sparse products by products.cu. Panels go in and come out in row order."""

from types import ModuleType

import numpy as np

from ..._arrays import Floats, Scores
from ..._crossovers import ScaledVector
from ...graph._csr import Csr
from ._kernels import WARP, blocks_for, launch
from ._tickets import Tickets

_TILE = 256  # This is as in products.cu.


class CudaProduct:
    def __init__(
        self, cupy: ModuleType, rows: Csr, left: Floats | None, right: Floats | None
    ) -> None:
        """Prepare the matrix, which is neither copied nor changed."""
        self._cupy, self._rows, self._right = cupy, rows, right
        self._n_tiles = -(-(rows.nnz + rows.n_rows) // _TILE)
        self._tickets = Tickets(cupy)
        row_ends = rows.indptr[1:] + cupy.arange(rows.n_rows)
        tile_starts = cupy.arange(0, (self._n_tiles + 1) * _TILE, _TILE)
        self._matrix = {
            "ptr": rows.indptr,
            "neighbors": rows.indices,
            "weights": rows.weights,
            "left": left,
            "n_rows": rows.n_rows,
            "tile_rows": cupy.searchsorted(row_ends, tile_starts) if rows.n_rows else None,
            "n_tiles": self._n_tiles,
        }

    def __call__(self, x: Scores, scale: float = 1.0, *terms: tuple[float, Scores]) -> Scores:
        out = self._cupy.empty((self._rows.n_rows, *x.shape[1:]))
        return self.write(out, x, scale, *terms)

    def write(self, out: Scores, x: Scores, scale: float, *terms: tuple[float, Scores]) -> Scores:
        """Put the product in ``out``, in row order. That may be float32, or the first term."""
        cupy, right, width = self._cupy, self._right, x.shape[1] if x.ndim == 2 else 1
        x = cupy.ascontiguousarray(x, out.dtype)
        is_vector = width == 1 and out.dtype == np.float64
        if is_vector and right is not None and self._rows.nnz >= ScaledVector.least_entries:
            x, right = x.ravel() * right, None
        (a, first), (b, second) = [*terms, (0.0, None), (0.0, None)][:2]
        narrow = first is not None and first.dtype == np.float32  # It need not be widened first.
        given = {
            "a": float(a),
            "first": None if first is None or narrow else cupy.ascontiguousarray(first, np.float64),
            "narrow_first": cupy.ascontiguousarray(first) if narrow else None,
            "b": float(b),
            "second": None if second is None else cupy.ascontiguousarray(second, np.float64),
        }
        # A launch takes as many columns as keep the tiles' parts smaller than the result.
        step = max(out.nbytes // (16 * max(self._n_tiles, 1)) // WARP, 1) * WARP
        for start in range(0, width, step):
            n_columns = min(step, width - start)
            n_items = self._n_tiles * -(-n_columns // WARP)
            launch(
                cupy,
                "multiply_vector" if is_vector else f"multiply_{out.dtype.name}",
                blocks_for(n_items, WARP),
                **self._matrix,
                **given,
                right=right,
                width=width,
                first_column=start,
                n_columns=n_columns,
                scale=float(scale),
                parts=cupy.empty(2 * self._n_tiles * n_columns),
                tickets=self._tickets.for_launch(n_items),
                x=x,
                out=out,
            )
        return out
