"""Charge spreading on the device: tables that grow until every source has fitted."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Mask, Nodes
from ...graph._csr import Csr, offsets_of
from .._protocol import ChargeRule, Charges
from ._device import free_memory
from ._kernels import launch

_TOO_SMALL = 3  # With this status, charge.cu says that a source's table overflowed.
_FIRST_CAPACITY = 2048
_GROWTH = 4
_SLOT_BYTES = 72


class _Charged(NamedTuple):
    """The nodes that hold charge, each with the row of its source."""

    owners: Int64s
    nodes: Nodes
    charge: Int64s
    received: Floats
    core: Mask


class CudaSpreader:
    def __init__(
        self, cupy: ModuleType, rows: Csr, strengths: Floats | None, rule: ChargeRule, budget: int
    ) -> None:
        self._cupy, self._n, self._budget = cupy, rows.n_rows, budget
        self._arguments = {
            "ptr": rows.indptr,
            "neighbors": rows.indices,
            "weights": rows.weights,
            "strengths": strengths,
            "n_nodes": rows.n_rows,
            **rule._asdict(),
        }
        self._capacity = _FIRST_CAPACITY

    def __call__(self, sources: Nodes) -> Charges:
        cupy, capacity = self._cupy, self._capacity
        steps, status = cupy.empty(len(sources), np.int32), cupy.empty(len(sources), np.int32)
        pending, parts = cupy.arange(len(sources)), []
        while len(pending):
            slots = min(capacity, self._n)  # With a slot for every node, nothing can overflow.
            size = max(1, min(self._budget, free_memory(cupy)) // 4 // (_SLOT_BYTES * slots))
            for start in range(0, len(pending), size):
                rows = pending[start : start + size]
                steps[rows], status[rows], part = self._run(sources[rows], slots)
                parts.append(part._replace(owners=rows[part.owners]))
            pending, capacity = cupy.flatnonzero(status == _TOO_SMALL), capacity * _GROWTH
            if 2 * len(pending) > len(sources):
                self._capacity = capacity  # Later batches start where most of these fitted.
        found = _Charged._make(map(cupy.concatenate, zip(*parts, strict=True)))
        if len(parts) > 1:
            order = cupy.argsort(found.owners)
            found = _Charged._make(field[order] for field in found)
        offsets = offsets_of(cupy.bincount(found.owners, minlength=len(sources)))
        return Charges(
            offsets, found.nodes, found.charge, found.received, found.core, steps, status
        )

    def _run(self, sources: Nodes, slots: int) -> tuple[Int32s, Int32s, _Charged]:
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
        held = cupy.flatnonzero((keys.reshape(n, slots) >= 0) & (status != _TOO_SMALL)[:, None])
        found = _Charged(held // slots, keys[held], words[held], received[held], core[held])
        return steps, status, found
