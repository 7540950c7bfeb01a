"""The equations of SimRank's diagonal on the device."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..._arrays import Floats, Int64s, Mask, Nodes
from ..._crossovers import WarpPerWalk
from ...backends.cuda._device import free_memory
from ...backends.cuda._kernels import BLOCK, MAX_BLOCKS, WARP, blocks_for, launch
from ...backends.cuda._products import CudaProduct
from ...graph._csr import Csr
from .records import EquationRows, MeetingRule

_LISTS, _VALUES = 5, 9  # A walk's workspace has this many arrays, as in meetings.cu.
_FIRST_CAPACITY = 512
_GROWTH = 4
_SLOTS_EACH = 8  # A table starts with this many slots for each deposit of one step.


class CudaMeetings:
    def __init__(self, cupy: ModuleType, rule: MeetingRule, budget: int) -> None:
        self._cupy, self._rows, self._budget = cupy, rule.rows, budget
        rows, running = rule.rows, None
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
        cupy, n, capacity = self._cupy, self._rows.n_rows, _FIRST_CAPACITY
        work = cupy.minimum(1 / grains, self._rows.nnz) + self._rows.degrees(nodes)
        fitted, light = cupy.zeros(len(nodes), np.bool_), work <= WarpPerWalk.least_deposits
        given = {"nodes": nodes, "grains": grains, "diagonal": diagonal, "seed": seed}
        given |= equations._asdict()
        while (done := int(cupy.count_nonzero(fitted))) < len(nodes):
            report(done / len(nodes))
            # With a slot for every node, nothing can overflow.
            due = ~fitted if capacity >= n else ~fitted & (_SLOTS_EACH * work <= capacity)
            for team, chosen in ((1, light), (WARP, ~light)):
                self._run(team, cupy.flatnonzero(due & chosen), min(capacity, n), fitted, given)
            capacity *= _GROWTH

    def _run(
        self, team: int, rows: Int64s, capacity: int, fitted: Mask, given: dict[str, object]
    ) -> None:
        """Give each row a team of threads. Only as many run at once as have room to work in."""
        if not len(rows):
            return
        cupy, in_block = self._cupy, BLOCK // team
        room = min(self._budget, free_memory(cupy)) // 4
        teams = max(1, min(room // ((4 * _LISTS + 8 * _VALUES) * capacity), MAX_BLOCKS * in_block))
        # Whole blocks stride over all the rows. Part of a block can only take one row a team.
        teams = min(teams - teams % in_block or teams, len(rows))
        count = len(rows) if teams >= in_block else teams
        lists = cupy.empty(teams * _LISTS * capacity, np.int32)
        values = cupy.empty(teams * _VALUES * capacity)
        for start in range(0, len(rows), count):
            part = rows[start : start + count]
            launch(
                cupy,
                "meet_by_thread" if team == 1 else "meet_by_warp",
                blocks_for(teams, team),
                **self._arguments,
                **given,
                rows=part,
                n_rows=len(part),
                capacity=capacity,
                lists=lists,
                values=values,
                fitted=fitted,
            )
