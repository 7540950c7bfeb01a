"""The CPU's index of a metric's targets, which is built in the formula that each query needs."""

from functools import cached_property

from ...._arrays import Floats, Nodes, Scores
from ....backends._protocol import Selection
from ..records import Overlap, Side
from ._matrix import MatrixFiller
from ._ranker import Ranker


class CpuOverlapIndex:
    def __init__(self, overlap: Overlap, targets: Nodes, threads: int) -> None:
        self._overlap, self._targets, self._threads = overlap, targets, threads

    @cached_property
    def _ranker(self) -> Ranker:
        return Ranker(self._overlap, self._targets, self._threads)

    @cached_property
    def _matrix(self) -> MatrixFiller:
        return MatrixFiller(self._overlap, self._targets, self._threads)

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        return self._ranker.top_k(side, sources, selection)

    def matrix(self, side: Side, sources: Nodes, out: Scores) -> None:
        self._matrix.fill(side, sources, out)

    def prepare_like(self, other: "CpuOverlapIndex") -> None:
        if "_ranker" in vars(other):
            self._ranker.prepare_like(vars(other)["_ranker"])
        if "_matrix" in vars(other):
            _ = self._matrix
