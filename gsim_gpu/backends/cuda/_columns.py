"""The vector operations of the iterations on the device. None of them waits for a result."""

import threading
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Scores
from .._protocol import Gradients, Total
from ._kernels import BLOCK, blocks_for, launch

_MOST_BLOCKS = 512  # These fill a device, and leave the last block few parts to add up.
_THREAD_WORK = 8  # A block is worth starting for this many entries a thread.


class Columns:
    def __init__(self, cupy: ModuleType) -> None:
        self._cupy = cupy
        self._tickets: dict[tuple[int, int], NDArray[np.uint32]] = {}

    def totals(self, kind: Total, block: Floats, other: Floats | None) -> Floats:
        cupy, out = self._cupy, self._cupy.empty(block.shape[1])
        block = cupy.ascontiguousarray(block)
        other = None if other is None else cupy.ascontiguousarray(other)
        self._total("column_totals", block.shape, block=block, other=other, kind=kind, out=out)
        return out

    def keep_level(
        self, block: Floats, scales: Floats, facts: Floats, rounds: bool, may_widen: bool
    ) -> Scores:
        # cuSPARSE can add a product onto a lone vector of its own type, which saves a launch.
        wide = not rounds or (may_widen and block.shape[1] == 1)
        level = self._cupy.empty(block.shape, np.float64 if wide else np.float32)
        self._total(
            "keep_level",
            block.shape,
            block=block,
            scales=scales,
            rounds=rounds,
            narrow=None if wide else level,
            wide=level if wide else None,
            facts=facts,
        )
        return level

    def conjugate_step(self, state: Gradients, image: Floats) -> None:
        overlaps = self.totals(Total.PRODUCTS, state.residual, image)
        arguments = state._asdict()
        self._total("conjugate_step", image.shape, image=image, overlaps=overlaps, **arguments)

    def fill_up(self, block: Floats, whole: float, shares: Floats) -> None:
        launch(
            self._cupy,
            "fill_up",
            blocks_for(block.size, 1),
            block=block,
            sums=self.totals(Total.SUM, block, None),
            whole=float(whole),
            shares=shares,
            size=block.size,
            width=block.shape[1],
        )

    def _total(self, kernel: str, shape: tuple[int, ...], **arguments: object) -> None:
        cupy, (n_rows, width) = self._cupy, shape
        rows_each = _THREAD_WORK * max(BLOCK // max(width, 1), 1)
        blocks = min(max(-(-n_rows // rows_each), 1), _MOST_BLOCKS) if width else 0
        # Launches on one stream take turns, so they can share the count of finished blocks.
        queue = threading.get_ident(), cupy.cuda.get_current_stream().ptr
        if queue not in self._tickets:
            self._tickets[queue] = cupy.zeros(1, np.uint32)
        shared = {"parts": cupy.empty(3 * blocks * width), "ticket": self._tickets[queue]}
        launch(cupy, kernel, blocks, n_rows=n_rows, width=width, **shared, **arguments)
