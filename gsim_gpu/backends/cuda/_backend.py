"""The backend protocol, on CuPy arrays."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, ScalarT, Scores
from ..._checks import whole
from ...graph._csr import Csr
from .._protocol import (
    LARGEST_SUM,
    NORM_BITS,
    Candidates,
    ChargeRule,
    Gradients,
    MeetingRule,
    Overlap,
    PairScorer,
    PushRule,
    Sandwich,
    Selection,
    Total,
)
from . import _best, _device, _overlap, _products
from ._charge import CudaSpreader
from ._columns import Columns
from ._kernels import blocks_for, launch
from ._meetings import CudaMeetings
from ._push import CudaPusher


class CudaBackend:
    name: Literal["cpu", "cuda"] = "cuda"
    check_every = 8
    batch_bytes = 4 << 30
    sandwich_copies = 5
    block_width = 32
    sparse_overhead = 1_000_000  # Sorting takes dozens of launches, and several waits.

    def __init__(self, threads: int | None = None) -> None:
        if threads is not None:
            whole("threads", threads)
        self.xp = _device.working_cupy()
        self.device: int | None = self.xp.cuda.runtime.getDevice()
        # Arrays that a graph keeps under this key belong to one array library and one device.
        self.key: tuple[Hashable, ...] = (self.xp, self.device)
        self._columns = Columns(self.xp)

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

    def scaled_to_norm(self, rows: Csr) -> tuple[Floats, Floats]:
        xp, owner = self.xp, rows.row_ids()
        sums = self.row_sums(rows.with_weights(xp.abs(rows.values())))
        if not bool((sums < LARGEST_SUM).all()):
            return rows.values(), xp.where(sums < LARGEST_SUM, sums, np.inf)
        # The first scaling keeps the squares from overflowing or vanishing.
        weights = xp.ldexp(rows.values(), -xp.frexp(sums)[1][owner])
        halved = (xp.frexp(self.row_sums(rows.with_weights(weights * weights)))[1] + 1) // 2
        weights = xp.ldexp(weights, (NORM_BITS - halved)[owner])
        return weights, rows.whole_sums(weights * weights).astype(np.float64)

    def overlap_index(
        self, overlap: Overlap, targets: Nodes, budget: int
    ) -> _overlap.CudaOverlapIndex:
        return _overlap.CudaOverlapIndex(self.xp, overlap, targets, budget)

    def pair_scorer(self, overlap: Overlap) -> PairScorer:
        return partial(_overlap.pair_scores, self.xp, overlap)

    def select(
        self, candidates: Candidates, sources: Nodes, selection: Selection
    ) -> tuple[Nodes, Floats]:
        return _best.select(self.xp, candidates, sources, selection)

    def spreader(
        self, rows: Csr, strengths: Floats | None, rule: ChargeRule, budget: int
    ) -> CudaSpreader:
        return CudaSpreader(self.xp, rows, strengths, rule, budget)

    def pusher(self, rule: PushRule, budget: int) -> CudaPusher:
        return CudaPusher(self.xp, rule, budget)

    def meetings(self, rule: MeetingRule, budget: int) -> CudaMeetings:
        return CudaMeetings(self.xp, rule, budget)

    def sweeper(self, rows: Csr, scaling: Floats) -> None:
        """A sweep takes one node after another, which would leave a device idle."""

    def sparse_product(
        self, rows: Csr, left: Floats | None, right: Floats | None, lean: bool = False
    ) -> _products.CudaProduct:
        return _products.CudaProduct(self.xp, rows, left, right)

    def sandwich(
        self, terms: Sequence[Sandwich], diagonal: Floats, s: Scores, out: Scores
    ) -> float:
        return _products.sandwich(self.xp, terms, diagonal, s, out)

    def column_totals(self, kind: Total, block: Floats, other: Floats | None = None) -> Floats:
        return self._columns.totals(kind, block, other)

    def keep_level(
        self, block: Floats, scales: Floats, facts: Floats, rounds: bool, may_widen: bool
    ) -> Scores:
        return self._columns.keep_level(block, scales, facts, rounds, may_widen)

    def conjugate_step(self, state: Gradients, image: Floats) -> None:
        self._columns.conjugate_step(state, image)

    def fill_up(self, block: Floats, whole: float, shares: Floats) -> None:
        self._columns.fill_up(block, whole, shares)

    def blend(self, block: Floats, kept: Floats, other: Floats, added: Floats) -> None:
        block *= kept
        block += added * other

    def dots(self, basis: Floats, vector: Floats) -> Floats:
        if len(basis) == 1:  # CuPy would leave a lone inner product to one block of threads.
            return self.column_totals(Total.PRODUCTS, basis.T, vector[:, None])
        return basis @ vector

    def subtract(self, vector: Floats, factors: Floats, basis: Floats) -> Floats:
        if len(basis):
            vector -= factors @ basis
        return self.dots(vector[None], vector)
