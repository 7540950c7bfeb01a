"""Totals down each column of a panel on the device, without waiting for the result."""

from types import ModuleType

from ..._arrays import Floats
from .._protocol import Total
from ._kernels import BLOCK, launch
from ._tickets import Tickets

_MOST_BLOCKS = 512  # These fill a device, and leave the last block few parts to add up.
_THREAD_WORK = 8  # A block is worth starting for this many entries a thread.


class ColumnReducer:
    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._tickets = Tickets(cupy)

    def totals(self, kind: Total, panel: Floats, other: Floats | None) -> Floats:
        cupy, out = self._cupy, self._cupy.empty(panel.shape[1])
        panel = cupy.ascontiguousarray(panel)
        other = None if other is None else cupy.ascontiguousarray(other)
        self.reduce("column_totals", panel.shape, panel=panel, other=other, kind=kind, out=out)
        return out

    def reduce(self, kernel: str, shape: tuple[int, ...], **arguments: object) -> None:
        """Launch a kernel that totals the columns of a panel through columns.cuh."""
        cupy, (n_rows, width) = self._cupy, shape
        rows_each = _THREAD_WORK * max(BLOCK // max(width, 1), 1)
        blocks = min(max(-(-n_rows // rows_each), 1), _MOST_BLOCKS) if width else 0
        shared = {"parts": cupy.empty(3 * blocks * width), "ticket": self._tickets.for_launch(1)}
        launch(cupy, kernel, blocks, n_rows=n_rows, width=width, **shared, **arguments)
