"""The backend protocol, on CuPy arrays."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, ScalarT
from ..._checks import whole
from ...graph._csr import Csr
from .._protocol import Candidates, Selection, Total
from . import _best, _device, _products
from ._columns import ColumnReducer
from ._kernels import blocks_for, compile_every_kernel, launch


class CudaBackend:
    name: Literal["cpu", "cuda"] = "cuda"
    check_every = 8
    batch_bytes = 4 << 30
    panel_width = 32

    def __init__(self, threads: int | None = None) -> None:
        if threads is not None:
            whole("threads", threads)
        self.xp = _device.working_cupy()
        self.device: int | None = self.xp.cuda.runtime.getDevice()
        # Arrays that a graph keeps under this key belong to one array library and one device.
        self.key: tuple[Hashable, ...] = (self.xp, self.device)
        self.columns = ColumnReducer(self.xp)

    def array(self, array: NDArray[ScalarT]) -> NDArray[ScalarT]:
        return self.xp.asarray(array)

    def free_memory(self) -> int:
        return _device.free_memory(self.xp)

    def row_sums(self, rows: Csr) -> Floats:
        if rows.weights is None:
            return rows.degrees().astype(np.float64)
        n, out = rows.n_rows, self.xp.empty(rows.n_rows, np.float64)
        launch(
            self.xp,
            "row_sums",
            blocks_for(n, 1),
            ptr=rows.indptr,
            weights=rows.weights,
            n_rows=n,
            running=None,
            out=out,
        )
        return out

    def column_sums(self, rows: Csr) -> Floats:
        return self.row_sums(rows.transposed())

    def transposed(self, rows: Csr) -> Csr:
        return rows.transposed()

    def select(
        self, candidates: Candidates, sources: Nodes, selection: Selection
    ) -> tuple[Nodes, Floats]:
        return _best.select(self.xp, candidates, *selection.unpatched(sources))

    def sparse_product(
        self, rows: Csr, left: Floats | None, right: Floats | None
    ) -> _products.CudaProduct:
        return _products.CudaProduct(self.xp, rows, left, right)

    def column_totals(self, kind: Total, panel: Floats, other: Floats | None = None) -> Floats:
        return self.columns.totals(kind, panel, other)

    def dots(self, basis: Floats, vector: Floats) -> Floats:
        if len(basis) == 1:  # CuPy would leave a lone inner product to one block of threads.
            return self.column_totals(Total.PRODUCTS, basis.T, vector[:, None])
        return basis @ vector

    def subtract(self, vector: Floats, factors: Floats, basis: Floats) -> Floats:
        if len(basis):
            vector -= factors @ basis
        return self.dots(vector[None], vector)

    def compile_shared(self, with_products: bool) -> None:
        compile_every_kernel(self.xp)
