"""Storing the steps of a walk, which SimRank's series later sums by Horner's rule."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from ..._arrays import Floats, Scores
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend

# This copies a panel that has no negative entry, with each row times its scale. The three rows of
# its last argument get each column's sum, count of positive entries and peak, before the scaling.
LevelKeeper: TypeAlias = Callable[[Floats, Floats, Floats], Scores]


def level_keeper_for(backend: Backend, rounds: bool) -> LevelKeeper:
    """With ``rounds`` a copy is of float32."""
    if isinstance(backend, CpuBackend):
        from . import cpu

        return partial(cpu.keep_level, rounds)
    from .cuda import CudaLevelKeeper

    return CudaLevelKeeper(backend, rounds)
