"""Neighbourhood metrics on the device: the inverted index, and sources binned by their work."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from .._protocol import Overlap, Selection
from ._best import rules_of
from ._device import free_memory
from ._kernels import BLOCK, WARP, blocks_for, launch

_WARP_WORK = 192  # three quarters of WARP_SLOTS in overlap_top.cu
_BLOCK_SLOTS = 2048
_BLOCK_WORK = 4 * _BLOCK_SLOTS  # paths often meet, so a shared table is worth a try up to here
_MAX_SLABS = 1024


class CudaOverlapIndex:
    def __init__(self, cupy: Any, overlap: Overlap, targets: Array, budget: int) -> None:
        self._cupy, self._rows, self._budget = cupy, overlap.rows, budget
        self._lists, self._n_targets = overlap.rows.take(targets).transposed(), len(targets)
        self._arguments = (
            *_metric_of(overlap),
            *(self._lists.indptr, self._lists.indices, self._lists.weights, targets, len(targets)),
        )

    @cached_property
    def _work(self) -> Array:
        """The number of two-hop paths from each node."""
        return self._rows.sum_over_rows(self._lists.degrees())

    def _slabs(self, n_sources: int, bytes_each: int) -> int:
        """Blocks that each get a workspace of their own; a halved batch asks for less."""
        room = min(self._budget, free_memory(self._cupy)) // 4
        return max(1, min(n_sources, _MAX_SLABS, room // max(bytes_each, 1)))

    def top_k(self, sources: Array, selection: Selection) -> tuple[Array, Array]:
        cupy, work = self._cupy, self._work[sources]
        rules = rules_of(cupy, selection, len(sources))
        shared = (*self._arguments, *rules, sources)
        light = work <= _WARP_WORK
        heavy = (work > _BLOCK_WORK) & (self._n_targets > _BLOCK_SLOTS)

        rows = cupy.flatnonzero(light)
        launch(cupy, "top_by_warp", blocks_for(len(rows), WARP), *shared, rows, len(rows))
        rows = cupy.flatnonzero(~(light | heavy))
        launch(cupy, "top_by_block", blocks_for(len(rows), BLOCK), *shared, rows, len(rows), heavy)
        rows = cupy.flatnonzero(heavy)  # now with those that overflowed
        if len(rows):
            rows = rows[cupy.argsort(-work[rows])]  # the longest start first
            slab = min(self._n_targets, 4 * int(work[rows].max()))
            blocks = self._slabs(len(rows), 12 * slab)
            tables = cupy.empty(blocks * slab, np.int32), cupy.empty(blocks * slab, np.int64)
            launch(cupy, "top_by_hub", blocks, *shared, rows, len(rows), work, slab, *tables)
        return rules[-2], rules[-1]

    def matrix(self, sources: Array, out: Array) -> None:
        blocks = self._slabs(len(sources), 8 * self._n_targets)
        amounts = self._cupy.zeros(blocks * self._n_targets, np.int64)
        arguments = *self._arguments, sources, len(sources), amounts, out
        launch(self._cupy, f"matrix_{out.dtype.name}", blocks, *arguments)


def pair_scores(cupy: Any, overlap: Overlap, us: Array, vs: Array) -> Array:
    out = cupy.empty(len(us), np.float64)
    launch(
        cupy, "pair_scores", blocks_for(len(us), WARP), *_metric_of(overlap), us, vs, len(us), out
    )
    return out


def _metric_of(overlap: Overlap) -> tuple[Any, ...]:
    """METRIC_PARAMETERS of overlap.cuh."""
    rows = overlap.rows
    return (
        *(rows.indptr, rows.indices, rows.weights, overlap.formula, overlap.term),
        *(overlap.sizes, overlap.units, overlap.bonus),
    )
