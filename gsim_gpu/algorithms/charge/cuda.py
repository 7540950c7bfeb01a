"""Charge spreading on the device."""

from types import ModuleType

import numpy as np

from ..._arrays import Floats, Nodes
from ...backends.cuda._kernels import launch
from ...backends.cuda._tables import Filled, HashTables
from ...graph._csr import Csr
from .records import FULL_CHARGE, ChargeRule, Charges

_TOO_SMALL = 3  # With this status, charge.cu says that a source's table overflowed.
_SLOT_BYTES = 72
_SLOTS_EACH = 1  # A table starts with this many slots for each edge that charge may cross.


class CudaSpreader:
    def __init__(
        self, cupy: ModuleType, rows: Csr, strengths: Floats | None, rule: ChargeRule, budget: int
    ) -> None:
        # About 1 / epsilon nodes can send, each with the degree that is met at the end of an edge.
        degree = int(rows.degrees()[rows.indices].sum()) / max(rows.nnz, 1)
        likely = _SLOTS_EACH * (1 + degree) * FULL_CHARGE / max(rule.threshold, 1)
        self._cupy, self._tables = cupy, HashTables(cupy, rows.n_rows, _SLOT_BYTES, budget, likely)
        self._arguments = {
            "ptr": rows.indptr,
            "neighbors": rows.indices,
            "weights": rows.weights,
            "strengths": strengths,
            "n_nodes": rows.n_rows,
            **rule._asdict(),
        }

    def __call__(self, sources: Nodes) -> Charges:
        offsets, found, outcomes = self._tables.fill(
            len(sources), lambda rows, slots: self._run(sources[rows], slots)
        )
        return Charges(offsets, *found, *outcomes)

    def _run(self, sources: Nodes, slots: int) -> Filled:
        cupy, n = self._cupy, len(sources)
        keys, words = cupy.full(n * slots, -1, np.int32), cupy.zeros(5 * n * slots, np.int64)
        core, received = cupy.zeros(n * slots, np.bool_), cupy.zeros(n * slots, np.float64)
        steps, status = cupy.empty(n, np.int32), cupy.empty(n, np.int32)
        launch(
            cupy,
            "spread_charge",
            n,
            **self._arguments,
            sources=sources,
            n_sources=n,
            capacity=slots,
            keys=keys,
            words=words,  # The first of its five planes is the charge.
            lists=cupy.empty(3 * n * slots, np.int32),
            core=core,
            received=received,
            steps_out=steps,
            status_out=status,
        )
        return Filled((keys, words, received, core), (steps, status), status != _TOO_SMALL)
