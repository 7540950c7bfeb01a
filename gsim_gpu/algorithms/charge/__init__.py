"""Spreading charge from each source until no node is over a threshold."""

from collections.abc import Callable

import numpy as np

from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from ...graph._patch import AnyRows, ByNode
from .records import ChargeRule, Spreader


def spreader_for(
    backend: Backend,
    rows: AnyRows,
    strengths: ByNode[np.float64] | None,
    rule: ChargeRule,
    budget: Callable[[], int],
) -> Spreader:
    """Only a GPU asks for the ``budget``, to size its workspaces."""
    if isinstance(backend, CpuBackend):
        from .cpu import CpuSpreader

        return CpuSpreader(rows, strengths, rule, backend.threads)
    from .cuda import CudaSpreader

    return CudaSpreader(backend.xp, rows, strengths, rule, budget())
