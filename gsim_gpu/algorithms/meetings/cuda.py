"""The equations of SimRank's diagonal on the device."""

import math
from collections.abc import Callable
from itertools import pairwise
from types import ModuleType
from typing import TypeVar

import numpy as np

from ..._arrays import Floats, Int64s, Nodes, to_host
from ..._crossovers import BlockPerWalk, WarpPerWalk
from ...backends.cuda._card import current_card
from ...backends.cuda._device import workspace_room
from ...backends.cuda._kernels import BLOCK, WARP, blocks_for, launch
from ...backends.cuda._products import CudaProduct
from ...graph._csr import Csr, equal_shares, offsets_of
from .records import EquationRows, MeetingRule

Sizes = TypeVar("Sizes", int, Int64s)

# A slot takes so many whole numbers and so many floats, in either table of meetings.cu.
_LANDING, _MEETING = (3, 8), (2, 1)
_SLOTS_EACH = 2.0  # A table starts with this many slots for each node that it may have to hold.
_LEAST_SLOTS = 32
_GROWTH = 4


class CudaMeetings:
    def __init__(self, cupy: ModuleType, rule: MeetingRule, budget: int) -> None:
        self._cupy, self._rows, self._budget = cupy, rule.rows, budget
        rows, running = rule.rows, None
        # A walk's grain grows with each step, so all its steps have this many times 1 / grain.
        self._lifetime = min(math.sqrt(rule.decay) / (1 - math.sqrt(rule.decay)), rule.depth)
        if rows.weights is not None:
            running, n = cupy.empty(rows.nnz), rows.n_rows
            arrays = {"ptr": rows.indptr, "weights": rows.weights, "running": running}
            launch(cupy, "row_sums", blocks_for(n, 1), **arrays, n_rows=n, out=cupy.empty(n))
        self._arguments = {
            "ptr": rows.indptr,
            "neighbors": rows.indices,
            "weights": rows.weights,
            "running": running,
            "n_nodes": rows.n_rows,
            "decay": rule.decay,
            "depth": rule.depth,
            "least_unit": rule.least_unit,
        }

    def largest_steps(self) -> tuple[Floats, Floats]:
        cupy, rows, n = self._cupy, self._rows, self._rows.n_rows
        if rows.weights is None:
            rows = rows.scaled(1 / cupy.maximum(rows.degrees(), 1), None)
        back, (largest, second) = rows.transposed(), cupy.empty((2, n))
        arrays = {"ptr": back.indptr, "weights": back.weights, "largest": largest, "second": second}
        launch(cupy, "two_largest", blocks_for(n, 1), n_rows=n, **arrays)
        return largest, second

    def product_of(self, terms: Csr) -> CudaProduct:
        return CudaProduct(self._cupy, terms, None, None)

    def __call__(
        self,
        nodes: Nodes,
        grains: Floats,
        diagonal: Floats,
        seed: int,
        equations: EquationRows,
        report: Callable[[float], object],
    ) -> None:
        cupy, n, share = self._cupy, self._rows.n_rows, _SLOTS_EACH
        degrees, count = self._rows.degrees(nodes), cupy.minimum(1 / grains, self._rows.nnz)
        work, fitted = count + degrees, cupy.zeros(len(nodes), np.bool_)
        given = {"nodes": nodes, "grains": grains, "diagonal": diagonal, "seed": seed}
        given |= {**equations._asdict(), "fitted": fitted}
        pending, done = cupy.argsort(-work), 0
        while len(pending):
            # The first step reaches the node's neighbours, and each later one a node for each grain
            # of either copy. With a slot for every node, nothing can overflow.
            landing, meeting = (
                offsets_of(cupy.minimum(share * (most[pending] + _LEAST_SLOTS), n).astype(np.int64))
                for most in (degrees + 2 * count, degrees + self._lifetime * count)
            )
            for start, stop in pairwise(self._bounds(landing, meeting)):
                report(min((done + start) / len(nodes), 1))
                rows, ends = pending[start:stop], slice(start, stop + 1)
                self._run(rows, work[rows], landing[ends], meeting[ends], given)
            pending, share = pending[~fitted[pending]], share * _GROWTH
            done = len(nodes) - len(pending)

    def _bounds(self, landing: Int64s, meeting: Int64s) -> list[int]:
        """Cut the walks into runs whose tables fit the memory."""
        room = max(workspace_room(self._cupy, self._budget), 1)
        sizes = 4 * _entries(0, landing, meeting) + 8 * _entries(1, landing, meeting)
        count = min(-(-int(sizes[-1]) // room), len(sizes))
        return equal_shares(to_host(sizes), count) if count > 1 else [0, len(sizes) - 1]

    def _run(
        self, rows: Int64s, work: Floats, landing: Int64s, meeting: Int64s, given: dict[str, object]
    ) -> None:
        """Launch some walks, heaviest first, in the smallest teams that leave no processor idle."""
        cupy, n, processors = self._cupy, len(rows), current_card(self._cupy).multiprocessors
        slots = [int(ptr[-1] - ptr[0]) for ptr in (landing, meeting)]
        given = {
            **self._arguments,
            **given,
            "rows": rows,
            "n_rows": n,
            "landing_ptr": landing,
            "meeting_ptr": meeting,
            "lists": cupy.full(_entries(0, *slots), -1, np.int32),
            "values": cupy.zeros(_entries(1, *slots)),
        }
        if processors * (BLOCK // WARP) / n >= BlockPerWalk.least_idleness:
            launch(cupy, "meet_by_block", n, **given)
            return
        heavy = n
        if processors * BLOCK / n < WarpPerWalk.least_idleness:
            heavy = int(cupy.count_nonzero(work >= WarpPerWalk.least_deposits))
        blocks = -(-(n + heavy * (WARP - 1)) // BLOCK)
        launch(cupy, "meet_by_warp_or_thread", blocks, **given, n_heavy=heavy)


def _entries(kind: int, landing: Sizes, meeting: Sizes) -> Sizes:
    """Count the whole numbers, or else the floats, that tables with so many slots take."""
    return _LANDING[kind] * landing + _MEETING[kind] * meeting
