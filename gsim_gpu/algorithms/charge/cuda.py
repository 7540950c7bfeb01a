"""Charge spreading on the device."""

import math
from functools import partial
from types import ModuleType

import numpy as np

from ..._arrays import Int64s
from ...backends.cuda._kernels import launch
from ...backends.cuda._patches import row_arguments
from ...backends.cuda._tables import Filled, HashTables, Room
from ...graph._csr import Csr
from ...graph._patch import AnyRows, ByNode, from_base, value_halves
from .records import FULL_CHARGE, ChargeRule, Charges

_TOO_SMALL = 3  # With this status, charge.cu says that a source's table overflowed.
_SLOT_BYTES, _SENDER_BYTES = 37, 28
_SLOTS_EACH = 1  # A table starts with this many slots for each edge that charge may cross.


class CudaSpreader:
    def __init__(
        self,
        cupy: ModuleType,
        rows: AnyRows,
        strengths: ByNode[np.float64] | None,
        rule: ChargeRule,
        budget: int,
    ) -> None:
        # About 1 / epsilon nodes can send, each with the degree that is met at the end of an edge.
        degree = from_base(rows, "met", _met_degree)
        likely = _SLOTS_EACH * (1 + degree) * FULL_CHARGE / max(rule.threshold, 1)
        self._cupy, self._most_senders = cupy, max(FULL_CHARGE // (rule.threshold + 1), 1)
        sending = min(self._most_senders / max(min(likely, rows.n_rows), 1), 1)
        slot_bytes = _SLOT_BYTES + math.ceil(_SENDER_BYTES * sending)
        self._tables = HashTables(cupy, rows.n_rows, slot_bytes, budget, likely)
        of_base, of_store = value_halves(strengths)
        self._arguments = {
            **row_arguments(rows),
            "strengths": of_base,
            "store_strengths": of_store,
            **rule._asdict(),
        }

    def __call__(self, starts: Csr) -> Charges:
        offsets, found, outcomes = self._tables.fill(starts.n_rows, partial(self._run, starts))
        return Charges(offsets, *found, *outcomes)

    def _run(self, starts: Csr, rows: Int64s, room: Room) -> Filled:
        cupy, n, senders = self._cupy, len(rows), min(self._most_senders, room.slots)
        core, received = cupy.zeros(n * room.slots, np.bool_), cupy.empty(n * room.slots)
        steps, status = cupy.empty(n, np.int32), cupy.empty(n, np.int32)
        launch(
            cupy,
            "spread_charge",
            room.grid,
            **self._arguments,
            **room.arguments,
            start_ptr=starts.indptr,
            start_nodes=starts.indices,
            start_shares=starts.weights,
            rows=rows,
            n_sources=n,
            most_senders=senders,
            words=cupy.empty(2 * n * senders, np.int64),
            lists=cupy.empty(3 * n * senders, np.int32),
            sent=cupy.zeros(2 * n * room.slots, np.int64),
            core=core,
            received=received,
            steps_out=steps,
            status_out=status,
        )
        return Filled((room.keys, room.held, received, core), (steps, status), status != _TOO_SMALL)


def _met_degree(rows: Csr) -> float:
    return int(rows.degrees()[rows.indices].sum()) / max(rows.nnz, 1)
