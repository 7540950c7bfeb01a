"""The backend protocol, on NumPy arrays. Kernels load when first used, for a quick start."""

from collections.abc import Hashable, Sequence
from types import ModuleType
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, ScalarT, Scores, to_host
from ..._checks import whole
from ...graph._csr import Csr
from .._protocol import (
    Candidates,
    ChargeRule,
    Gradients,
    MeetingRule,
    Meetings,
    Overlap,
    OverlapIndex,
    PairScorer,
    Pusher,
    PushRule,
    Sandwich,
    Selection,
    SparseProduct,
    Spreader,
    Sweeper,
    Total,
)
from . import _best, _columns, _memory, _pool, _vectors
from .simd import LANES

_FEW_ENTRIES = 50_000  # Sorting this many takes less time than loading a kernel.


class CpuBackend:
    name: Literal["cpu", "cuda"] = "cpu"
    key: tuple[Hashable, ...] = ("cpu",)
    xp: ModuleType = np
    check_every = 1
    batch_bytes = 128 << 20
    sandwich_copies = 2
    block_width = LANES
    sparse_overhead = 2000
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
        if rows.nnz < _FEW_ENTRIES:
            return rows.transposed()
        from ._transpose import inverted

        return inverted(rows, np.arange(rows.n_rows, dtype=np.int32), self.threads)

    def scaled_to_norm(self, rows: Csr) -> tuple[Floats, Floats]:
        from .overlap import scaled_to_norm

        return scaled_to_norm(rows, self.threads)

    def overlap_index(self, overlap: Overlap, targets: Nodes, budget: int) -> OverlapIndex:
        from .overlap import CpuOverlapIndex

        return CpuOverlapIndex(overlap, targets, self.threads)

    def pair_scorer(self, overlap: Overlap) -> PairScorer:
        from .overlap import CpuPairScorer

        return CpuPairScorer(overlap, self.threads)

    def select(
        self, candidates: Candidates, sources: Nodes, selection: Selection
    ) -> tuple[Nodes, Floats]:
        return _best.select(candidates, sources, selection, self.threads)

    def spreader(
        self, rows: Csr, strengths: Floats | None, rule: ChargeRule, budget: int
    ) -> Spreader:
        from .walks import CpuSpreader

        return CpuSpreader(rows, strengths, rule, self.threads)

    def pusher(self, rule: PushRule, budget: int) -> Pusher:
        from .walks import CpuPusher

        return CpuPusher(rule, budget, self.threads)

    def meetings(self, rule: MeetingRule, budget: int) -> Meetings:
        from .walks import CpuMeetings

        return CpuMeetings(rule, budget, self.threads)

    def sweeper(self, rows: Csr, scaling: Floats) -> Sweeper | None:
        from .walks import sweeper_for

        return sweeper_for(rows, scaling, self.threads)

    def sparse_product(
        self, rows: Csr, left: Floats | None, right: Floats | None, lean: bool = False
    ) -> SparseProduct:
        from .products import CpuProduct

        return CpuProduct(rows, left, right, self.threads, lean)

    def sandwich(
        self, terms: Sequence[Sandwich], diagonal: Floats, s: Scores, out: Scores
    ) -> float:
        from .products import sandwich

        return sandwich(terms, diagonal, s, out, self.threads)

    def column_totals(self, kind: Total, block: Floats, other: Floats | None = None) -> Floats:
        return _columns.totals(kind, block, other)

    def keep_level(
        self, block: Floats, scales: Floats, facts: Floats, rounds: bool, may_widen: bool
    ) -> Scores:
        return _columns.keep_level(block, scales, facts, rounds)

    def conjugate_step(self, state: Gradients, image: Floats) -> None:
        _columns.conjugate_step(state, image)

    def fill_up(self, block: Floats, whole: float, shares: Floats) -> None:
        lacking = whole - _columns.totals(Total.SUM, block, None)
        _columns.blend(block, np.ones(len(lacking)), shares, lacking)

    def blend(self, block: Floats, kept: Floats, other: Floats, added: Floats) -> None:
        _columns.blend(block, kept, other, added)

    def dots(self, basis: Floats, vector: Floats) -> Floats:
        return _vectors.dots(basis, vector, self.threads)

    def subtract(self, vector: Floats, factors: Floats, basis: Floats) -> Floats:
        return _vectors.subtract(vector, factors, basis, self.threads)
