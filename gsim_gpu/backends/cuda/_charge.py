"""Charge spreading on the device: tables that grow until every source has fitted."""

from typing import Any

import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr, offsets_of
from .._protocol import ChargeRule, Charges
from ._device import free_memory
from ._kernels import launch

_TOO_SMALL = 3  # a Status of charge.cu
_FIRST_CAPACITY = 2048
_GROWTH = 4
_SLOT_BYTES = 72


class CudaSpreader:
    def __init__(
        self, cupy: Any, rows: Csr, strengths: Array | None, rule: ChargeRule, budget: int
    ) -> None:
        self._cupy, self._n, self._budget = cupy, rows.n_rows, budget
        self._arguments = (
            *(rows.indptr, rows.indices, rows.weights, strengths, rows.n_rows),
            *(rule.alpha, rule.threshold, rule.kept),
            *(rule.min_excess, rule.max_saturated, rule.max_steps),
        )
        self._capacity = _FIRST_CAPACITY

    def __call__(self, sources: Array) -> Charges:
        cupy, capacity = self._cupy, self._capacity
        steps, status = cupy.empty(len(sources), np.int32), cupy.empty(len(sources), np.int32)
        pending, parts = cupy.arange(len(sources)), []
        while len(pending):
            slots = min(capacity, self._n)  # with a slot for every node, nothing can overflow
            size = max(1, min(self._budget, free_memory(cupy)) // 4 // (_SLOT_BYTES * slots))
            for start in range(0, len(pending), size):
                rows = pending[start : start + size]
                steps[rows], status[rows], (owners, *found) = self._run(sources[rows], slots)
                parts.append((rows[owners], *found))
            pending, capacity = cupy.flatnonzero(status == _TOO_SMALL), capacity * _GROWTH
            if 2 * len(pending) > len(sources):
                self._capacity = capacity  # later batches start where most of these fitted
        owners, *fields = (cupy.concatenate(column) for column in zip(*parts, strict=True))
        if len(parts) > 1:
            order = cupy.argsort(owners)
            fields = [field[order] for field in fields]
        nodes, charge, received, core = fields
        offsets = offsets_of(cupy.bincount(owners, minlength=len(sources)))
        return Charges(offsets, nodes, charge, received, core, steps, status)

    def _run(self, sources: Array, slots: int) -> tuple[Array, Array, tuple[Array, ...]]:
        cupy, n = self._cupy, len(sources)
        keys, words = cupy.full(n * slots, -1, np.int32), cupy.zeros(5 * n * slots, np.int64)
        core, received = cupy.zeros(n * slots, np.bool_), cupy.zeros(n * slots, np.float64)
        steps, status = cupy.empty(n, np.int32), cupy.empty(n, np.int32)
        tables = keys, words, cupy.empty(3 * n * slots, np.int32), core, received
        launch(
            cupy, "spread_charge", n, *self._arguments, sources, n, slots, *tables, steps, status
        )
        held = cupy.flatnonzero((keys.reshape(n, slots) >= 0) & (status != _TOO_SMALL)[:, None])
        return steps, status, (held // slots, keys[held], words[held], received[held], core[held])
