"""Neighbourhood metrics on the device: the inverted index, and sources binned by their work."""

from functools import cached_property
from types import ModuleType

import numpy as np

from ..._arrays import Floats, Int64s, Mask, Nodes, Scores
from .._protocol import Overlap, Selection
from ._best import rules_of
from ._device import free_memory
from ._kernels import WARP, blocks_for, launch

_WARP_WORK = 192  # This is three quarters of WARP_SLOTS in overlap_top.cu.
_BLOCK_SLOTS = 2048
# Paths often meet, so one table for all the targets is worth a try up to this much work.
_BLOCK_WORK = 4 * _BLOCK_SLOTS
_MAX_SLABS = 1024


class CudaOverlapIndex:
    def __init__(self, cupy: ModuleType, overlap: Overlap, targets: Nodes, budget: int) -> None:
        self._cupy, self._rows, self._budget = cupy, overlap.rows, budget
        self._lists, self._n_targets = overlap.rows.take(targets).transposed(), len(targets)
        self._arguments = {
            **_metric_arguments(overlap),
            "list_ptr": self._lists.indptr,
            "list_slots": self._lists.indices,
            "list_weights": self._lists.weights,
            "targets": targets,
            "n_targets": len(targets),
        }

    @cached_property
    def _work(self) -> Int64s:
        """The number of two-hop paths from each node."""
        return self._rows.sum_over_rows(self._lists.degrees())

    def _slabs(self, n_sources: int, bytes_each: int) -> int:
        """Choose how many blocks to run, when each needs a workspace of its own."""
        room = min(self._budget, free_memory(self._cupy)) // 4
        return max(1, min(n_sources, _MAX_SLABS, room // max(bytes_each, 1)))

    def _workspaces(self, n_sources: int, slab: int) -> tuple[int, Nodes, Int64s]:
        """Choose how many blocks to run, and give each ``slab`` nodes and as many words."""
        blocks, empty = self._slabs(n_sources, 12 * slab), self._cupy.empty
        return blocks, empty(blocks * slab, np.int32), empty(blocks * slab, np.int64)

    def top_k(self, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        cupy, work = self._cupy, self._work[sources]
        rules = rules_of(cupy, selection, len(sources))
        n = self._n_targets
        # A range is meant to fill half a table, but one with a slot for each target always fits.
        spans = cupy.maximum(n * (_BLOCK_SLOTS // 2) // cupy.maximum(work, 1), _BLOCK_SLOTS)
        spans = cupy.where(work > _BLOCK_WORK, spans, n)
        light = work <= _WARP_WORK
        scattered = (spans < n) & (self._rows.degrees(sources) * (n // spans) > work)

        def rank(kernel: str, blocks: int, rows: Int64s, **own: object) -> None:
            shared = {**self._arguments, **rules, "sources": sources}
            launch(cupy, kernel, blocks, **shared, rows=rows, n_rows=len(rows), **own)

        def longest_first(chosen: Mask) -> Int64s:
            rows = cupy.flatnonzero(chosen)
            return rows[cupy.argsort(-work[rows])] if len(rows) > 1 else rows

        rows = cupy.flatnonzero(light)
        rank("top_by_warp", blocks_for(len(rows), WARP), rows)
        if len(rows := longest_first(~(light | scattered))):
            slab = selection.k + 2 * _BLOCK_SLOTS
            blocks, nodes, scores = self._workspaces(len(rows), slab)
            kept = {"kept_nodes": nodes, "kept_scores": scores}
            rank("top_by_block", blocks, rows, spans=spans, slab=slab, **kept)
        if len(rows := longest_first(scattered)):
            slab = min(n, 4 * int(work[rows[:1]][0]))
            blocks, keys, values = self._workspaces(len(rows), slab)
            rank("top_by_hub", blocks, rows, work=work, slab=slab, keys=keys, values=values)
        return rules["out_nodes"], rules["out_scores"]

    def matrix(self, sources: Nodes, out: Scores) -> None:
        blocks = self._slabs(len(sources), 8 * self._n_targets)
        launch(
            self._cupy,
            f"matrix_{out.dtype.name}",
            blocks,
            **self._arguments,
            sources=sources,
            n_sources=len(sources),
            amounts=self._cupy.zeros(blocks * self._n_targets, np.int64),
            out=out,
        )


def pair_scores(cupy: ModuleType, overlap: Overlap, us: Nodes, vs: Nodes) -> Floats:
    n, out, metric = len(us), cupy.empty(len(us), np.float64), _metric_arguments(overlap)
    launch(cupy, "pair_scores", blocks_for(n, WARP), **metric, us=us, vs=vs, n_pairs=n, out=out)
    return out


def _metric_arguments(overlap: Overlap) -> dict[str, object]:
    """Give METRIC_PARAMETERS of overlap.cuh."""
    return {
        "ptr": overlap.rows.indptr,
        "neighbors": overlap.rows.indices,
        "weights": overlap.rows.weights,
        "formula": overlap.formula,
        "term": overlap.term,
        "sizes": overlap.sizes,
        "units": overlap.units,
        "bonus": overlap.bonus,
    }
