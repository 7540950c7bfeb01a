"""Neighbourhood metrics on the device: the inverted index, and sources binned by their work."""

from types import ModuleType
from weakref import WeakKeyDictionary

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Mask, Nodes, Scores
from ..._crossovers import BlockPerSource, GlobalTable, TargetRanges
from ...backends._protocol import Backend, Selection
from ...backends.cuda._best import rules_of
from ...backends.cuda._device import free_memory
from ...backends.cuda._kernels import WARP, blocks_for, launch
from ...graph._csr import Csr
from .records import LARGEST_SUM, NORM_BITS, Overlap, Side

_WARP_PATHS = 192  # A warp's table has room for this many, three quarters of WARP_SLOTS.
_BLOCK_SLOTS = 2048  # This is as in overlap_top.cu.
_MAX_SLABS = 1024  # A slab is the workspace of one thread block.


class CudaOverlapIndex:
    def __init__(self, cupy: ModuleType, overlap: Overlap, targets: Nodes, budget: int) -> None:
        self._cupy, self._overlap, self._budget = cupy, overlap, budget
        self._lists, self._n_targets = overlap.targets.rows.take(targets).transposed(), len(targets)
        self._index = {
            "list_ptr": self._lists.indptr,
            "list_ids": self._lists.indices,
            "list_weights": self._lists.weights,
            "targets": targets,
            "n_targets": len(targets),
        }
        self._paths: WeakKeyDictionary[Side, Int64s] = WeakKeyDictionary()

    def _paths_from(self, side: Side) -> Int64s:
        """Count the two-hop paths from each row, as at least 1."""
        if side not in self._paths:
            self._paths[side] = self._cupy.maximum(
                side.rows.sum_over_rows(self._lists.degrees()), 1
            )
        return self._paths[side]

    def _slabs(self, n_sources: int, bytes_each: int) -> int:
        """Choose how many blocks to run, when each needs a workspace of its own."""
        room = min(self._budget, free_memory(self._cupy)) // 4
        return max(1, min(n_sources, _MAX_SLABS, room // max(bytes_each, 1)))

    def _workspaces(self, n_sources: int, slab: int) -> tuple[int, Nodes, Int64s]:
        """Choose how many blocks to run, and give each ``slab`` nodes and as many words."""
        blocks, empty = self._slabs(n_sources, 12 * slab), self._cupy.empty
        return blocks, empty(blocks * slab, np.int32), empty(blocks * slab, np.int64)

    def top_k(self, side: Side, sources: Nodes, selection: Selection) -> tuple[Nodes, Floats]:
        cupy, work = self._cupy, self._paths_from(side)[sources]
        rules = rules_of(cupy, selection, len(sources))
        n = self._n_targets
        # A range is meant to fill half a table, but one with a slot for each target always fits.
        spans = cupy.maximum(n * (_BLOCK_SLOTS // 2) // work, _BLOCK_SLOTS)
        spans = cupy.where(work >= max(TargetRanges.least_paths, _WARP_PATHS + 1), spans, n)
        light = work < min(BlockPerSource.least_paths, _WARP_PATHS + 1)
        searches = side.rows.degrees(sources) * (n // spans)
        scattered = (spans < n) & (searches / work > GlobalTable.least_searches_per_path)
        shared = {**_metric_arguments(self._overlap, side), **self._index, **rules}

        def rank(kernel: str, blocks: int, rows: Int64s, **own: object) -> None:
            launch(
                cupy, kernel, blocks, **shared, sources=sources, rows=rows, n_rows=len(rows), **own
            )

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

    def matrix(self, side: Side, sources: Nodes, out: Scores) -> None:
        blocks = self._slabs(len(sources), 8 * self._n_targets)
        launch(
            self._cupy,
            f"matrix_{out.dtype.name}",
            blocks,
            **_metric_arguments(self._overlap, side),
            **self._index,
            sources=sources,
            n_sources=len(sources),
            amounts=self._cupy.zeros(blocks * self._n_targets, np.int64),
            out=out,
        )


def pair_scores(cupy: ModuleType, overlap: Overlap, side: Side, us: Nodes, vs: Nodes) -> Floats:
    n, out, rows = len(us), cupy.empty(len(us), np.float64), overlap.targets.rows
    given: dict[str, object] = {
        "target_ptr": rows.indptr,
        "target_neighbors": rows.indices,
        "us": us,
        "vs": vs,
    }
    given |= {**_metric_arguments(overlap, side), "target_weights": rows.weights}
    launch(cupy, "pair_scores", blocks_for(n, WARP), **given, n_pairs=n, out=out)
    return out


def scale_rows(backend: Backend, rows: Csr) -> tuple[Floats, Floats, Int32s]:
    xp, owner = backend.xp, rows.row_ids()
    sums = backend.row_sums(rows.with_weights(xp.abs(rows.values())))
    # The first scaling keeps the squares from overflowing or vanishing.
    first = -xp.frexp(sums)[1]
    if not bool((sums < LARGEST_SUM).all()):
        return rows.values(), xp.where(sums < LARGEST_SUM, sums, np.inf), first
    weights = xp.ldexp(rows.values(), first[owner])
    squares = backend.row_sums(rows.with_weights(weights * weights))
    second = NORM_BITS - (xp.frexp(squares)[1] + 1) // 2
    weights = xp.ldexp(weights, second[owner])
    return weights, rows.whole_sums(weights * weights).astype(np.float64), first + second


def _metric_arguments(overlap: Overlap, side: Side) -> dict[str, object]:
    """Give METRIC_PARAMETERS of overlap.cuh."""
    return {
        "ptr": side.rows.indptr,
        "neighbors": side.rows.indices,
        "weights": side.rows.weights,
        "sizes": side.sizes,
        "units": side.units,
        "target_sizes": overlap.targets.sizes,
        "target_units": overlap.targets.units,
        "term": overlap.term,
        "rarities": overlap.rarities,
        **overlap.normalizer._asdict(),
    }
