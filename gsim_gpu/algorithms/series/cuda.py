"""Copying a step of a walk and summing it up, in one launch."""

from typing import cast

import numpy as np

from ..._arrays import Floats, Scores
from ...backends._protocol import Backend
from ...backends.cuda._backend import CudaBackend


class CudaLevelKeeper:
    def __init__(self, backend: Backend, rounds: bool, has_room: bool) -> None:
        self._cupy, self._columns = backend.xp, cast(CudaBackend, backend).columns
        self._rounds, self._has_room = rounds, has_room

    def __call__(self, panel: Floats, scales: Floats, facts: Floats) -> Scores:
        # cuSPARSE can add a product onto a lone vector of its own type, which saves a launch.
        wide = not self._rounds or (self._has_room and panel.shape[1] == 1)
        level = self._cupy.empty(panel.shape, np.float64 if wide else np.float32)
        given = {"panel": panel, "scales": scales, "rounds": self._rounds, "facts": facts}
        copies = {"narrow": None if wide else level, "wide": level if wide else None}
        self._columns.reduce("keep_level", panel.shape, **given, **copies)
        return level
