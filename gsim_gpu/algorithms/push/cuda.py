"""Pushing sparse vectors on the device."""

from functools import partial
from types import ModuleType

import numpy as np

from ..._arrays import AnyArray, Int64s
from ...backends.cuda._kernels import launch
from ...backends.cuda._patches import row_arguments
from ...backends.cuda._tables import Filled, HashTables, Room
from ...graph._csr import Csr
from ...graph._patch import value_halves
from .records import ENTRY_BYTES, Push, Pushed, PushRule

_SLOT_BYTES = 48
_FIRST_CAPACITY = 8192  # Half of this is about what fits the shared memory of a large card.


class CudaPusher:
    def __init__(self, cupy: ModuleType, rule: PushRule, budget: int) -> None:
        rows, (unit, total_unit) = rule.rows, rule.units()
        self._cupy, self._n, self._most = cupy, rows.n_cols, budget // ENTRY_BYTES
        self._tables = HashTables(cupy, rows.n_cols, _SLOT_BYTES, budget, _FIRST_CAPACITY)
        scales, store_scales = value_halves(rule.scales)
        costs, store_costs = value_halves(rule.costs)
        self._arguments = {
            **row_arguments(rows),
            "sender_scales": None if rule.scales_receivers else scales,
            "store_scales": store_scales,
            "receiver_scales": scales if rule.scales_receivers else None,
            "costs": costs,
            "store_costs": store_costs,
            "factor": rule.factor,
            "foresight": rule.foresight,
            "repeats": rule.repeats,
            "squares": rule.squares,
            "unit": unit,
            "total_unit": total_unit,
        }

    def __call__(self, push: Push) -> Pushed:
        count = push.starts.n_rows
        offsets, (nodes, values), (totals,) = self._tables.fill(count, partial(self._run, push))
        if count > 1 and len(nodes) > self._most:
            raise MemoryError(f"a batch reached more than {self._most:,} nodes")
        return Pushed(Csr(offsets, nodes, values, self._n), totals)

    def _run(self, push: Push, rows: Int64s, room: Room) -> Filled:
        cupy, n, slots = self._cupy, len(rows), room.slots
        values = cupy.empty(n * slots, np.float64)
        totals, fitted = cupy.empty(n, np.float64), cupy.empty(n, np.bool_)
        launch(
            cupy,
            "push_vectors",
            room.grid,
            **self._arguments,
            **room.arguments,
            **_vectors("start", push.starts),
            **_vectors("added", push.added),
            **_vectors("floor", push.floors),
            thresholds=push.thresholds,
            least=push.least,
            factors=push.factors,
            bias=push.bias,
            looking_from=push.looking_from,
            rows=rows,
            n_rows=n,
            sent=cupy.zeros(n * slots, np.int64),
            amounts=cupy.empty(n * slots, np.int64),
            lists=cupy.empty(2 * n * slots, np.int32),
            values=values,
            totals=totals,
            fitted=fitted,
        )
        return Filled((room.keys, values), (totals,), fitted)


def _vectors(name: str, rows: Csr | None) -> dict[str, AnyArray | None]:
    arrays = (rows.indptr, rows.indices, rows.values()) if rows else (None, None, None)
    return dict(zip((f"{name}_ptr", f"{name}_nodes", f"{name}_values"), arrays, strict=True))
