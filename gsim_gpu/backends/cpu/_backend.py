"""The backend protocol, on NumPy arrays. Kernels load when first used, for a quick start."""

from collections.abc import Hashable
from functools import partial
from types import ModuleType
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, ScalarT, to_host
from ..._checks import whole
from ..._crossovers import CountingTranspose
from ...graph._csr import Csr
from .._protocol import Candidates, Selection, SparseProduct, Total
from . import _best, _columns, _memory, _pool, _vectors
from ._sorting import select_by_sorting
from ._uncompiled import unless_compiling
from .simd import LANES


class CpuBackend:
    name: Literal["cpu", "cuda"] = "cpu"
    key: tuple[Hashable, ...] = ("cpu",)
    xp: ModuleType = np
    check_every = 1
    batch_bytes = 128 << 20
    panel_width = LANES
    device: int | None = None

    def __init__(self, threads: int | None = None) -> None:
        self.threads = _pool.default_threads() if threads is None else whole("threads", threads)

    def array(self, array: NDArray[ScalarT]) -> NDArray[ScalarT]:
        return array if type(array) is np.ndarray else np.asarray(to_host(array))

    def free_memory(self) -> int:
        return _memory.free_memory()

    def row_sums(self, rows: Csr) -> Floats:
        return _vectors.row_sums(rows)

    def column_sums(self, rows: Csr) -> Floats:
        return _vectors.column_sums(rows)

    def transposed(self, rows: Csr) -> Csr:
        if rows.nnz < CountingTranspose.least_entries:
            return rows.transposed()
        from ._transpose import inverted

        counting = partial(inverted, rows, np.arange(rows.n_rows, dtype=np.int32), self.threads)
        return unless_compiling(counting, rows.transposed, lambda: rows.nnz)

    def select(
        self, candidates: Candidates, sources: Nodes, selection: Selection
    ) -> tuple[Nodes, Floats]:
        given = candidates, *selection.unpatched(sources)
        return unless_compiling(
            lambda: _best.select(*given, self.threads),
            lambda: select_by_sorting(*given),
            lambda: len(candidates.scores),
        )

    def sparse_product(self, rows: Csr, left: Floats | None, right: Floats | None) -> SparseProduct:
        from .products import CpuProduct

        return CpuProduct(rows, left, right, self.threads)

    def column_totals(self, kind: Total, panel: Floats, other: Floats | None = None) -> Floats:
        return _columns.totals(kind, panel, other)

    def dots(self, basis: Floats, vector: Floats) -> Floats:
        return _vectors.dots(basis, vector, self.threads)

    def subtract(self, vector: Floats, factors: Floats, basis: Floats) -> Floats:
        return _vectors.subtract(vector, factors, basis, self.threads)

    def compile_shared(self, with_products: bool) -> None:
        from ._warming import compile_shared

        compile_shared(with_products)
