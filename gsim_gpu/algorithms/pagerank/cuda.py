"""The vector updates of PageRank's iterations on the device. Neither waits for a result."""

from typing import cast

from ..._arrays import Floats
from ...backends._protocol import Backend, Total
from ...backends.cuda._backend import CudaBackend
from ...backends.cuda._kernels import blocks_for, launch
from .records import Gradients


class CudaUpdates:
    def __init__(self, backend: Backend) -> None:
        self._cupy, self._columns = backend.xp, cast(CudaBackend, backend).columns

    def conjugate_step(self, state: Gradients, image: Floats) -> None:
        dots = self._columns.totals(Total.PRODUCTS, state.residual, image)
        self._columns.reduce(
            "conjugate_step", image.shape, image=image, dots=dots, **state._asdict()
        )

    def fill_up(self, panel: Floats, whole: float, shares: Floats) -> None:
        arrays = {
            "panel": panel,
            "sums": self._columns.totals(Total.SUM, panel, None),
            "shares": shares,
        }
        numbers = {"whole": float(whole), "size": panel.size, "width": panel.shape[1]}
        launch(self._cupy, "fill_up", blocks_for(panel.size, 1), **arrays, **numbers)
