"""Copying a step of a walk and summing it up, in one launch."""

from typing import cast

import numpy as np

from ..._arrays import Floats, Scores
from ...backends._protocol import Backend
from ...backends.cuda._backend import CudaBackend


class CudaLevelKeeper:
    def __init__(self, backend: Backend, rounds: bool) -> None:
        self._cupy, self._columns = backend.xp, cast(CudaBackend, backend).columns
        self._rounds = rounds

    def __call__(self, panel: Floats, scales: Floats, facts: Floats) -> Scores:
        level = self._cupy.empty(panel.shape, np.float32 if self._rounds else np.float64)
        given = {"panel": panel, "scales": scales, "facts": facts}
        copies = (
            {"narrow": level, "wide": None} if self._rounds else {"narrow": None, "wide": level}
        )
        self._columns.reduce("keep_level", panel.shape, **given, **copies)
        return level
