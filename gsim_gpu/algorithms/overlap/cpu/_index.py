"""The CPU's index of a metric's targets, which is built in the form that each query needs."""

from functools import cached_property

import numpy as np

from ...._arrays import Floats, Nodes, Scores
from ...._crossovers import Compiling
from ....backends._protocol import Selection
from ....backends.cpu._backend import CpuBackend
from ....backends.cpu._uncompiled import unless_compiling
from ..direct import DirectIndex
from ..records import Overlap, Side
from ._matrix import MatrixFiller
from ._ranker import Ranker

_ENTRIES_PER_PATH = 4  # Transposing so many entries takes as long as scoring one path.


class CpuOverlapIndex:
    def __init__(self, backend: CpuBackend, overlap: Overlap, targets: Nodes) -> None:
        self._backend, self._overlap, self._targets = backend, overlap, targets
        self._threads = backend.threads

    @cached_property
    def _direct(self) -> DirectIndex:
        return DirectIndex(self._backend, self._overlap, self._targets)

    @cached_property
    def _ranker(self) -> Ranker:
        return Ranker(self._overlap, self._targets, self._threads)

    @cached_property
    def _matrix(self) -> MatrixFiller:
        return MatrixFiller(self._overlap, self._targets, self._threads)

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        return unless_compiling(
            lambda: self._ranker.top_k(side, sources, selection),
            lambda: self._direct.top_k(side, sources, selection),
            lambda: self._steps(side, sources),
        )

    def matrix(self, side: Side, sources: Nodes, out: Scores) -> None:
        unless_compiling(
            lambda: self._matrix.fill(side, sources, out),
            lambda: self._direct.matrix(side, sources, out),
            lambda: self._steps(side, sources) + out.size,
        )

    def _steps(self, side: Side, sources: Nodes) -> int:
        """Count the entries to sort and the two-hop paths to list, for doing without a kernel."""
        rows = self._overlap.targets.rows
        if (sorting := rows.nnz // _ENTRIES_PER_PATH) >= Compiling.least_steps:
            return sorting
        counts = np.bincount(rows.indices, minlength=rows.n_cols)
        return sorting + int(side.rows.sum_over_rows(counts)[sources].sum())

    def prepare_like(self, other: "CpuOverlapIndex") -> None:
        if "_ranker" in vars(other):
            self._ranker.prepare_like(vars(other)["_ranker"])
        if "_matrix" in vars(other):
            _ = self._matrix
