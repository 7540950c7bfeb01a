"""The CPU's index of a metric's targets, which is built in the form that each query needs."""

from functools import cached_property

from ...._arrays import Floats, Nodes, Scores
from ....graph._csr import Csr
from ..._protocol import Overlap, Selection
from .._transpose import inverted
from ._matrix import fill_matrix
from ._ranker import Ranker


class CpuOverlapIndex:
    def __init__(self, overlap: Overlap, targets: Nodes, threads: int) -> None:
        self._overlap, self._targets, self._threads = overlap, targets, threads

    @cached_property
    def _ranker(self) -> Ranker:
        return Ranker(self._overlap, self._targets, self._threads)

    @cached_property
    def _as_given(self) -> Csr:
        return inverted(self._overlap.rows, self._targets, self._threads)

    def top_k(self, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        return self._ranker.top_k(sources, selection)

    def matrix(self, sources: Nodes, out: Scores) -> None:
        fill_matrix(self._overlap, sources, self._targets, self._as_given, out, self._threads)
