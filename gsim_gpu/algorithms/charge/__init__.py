"""Spreading charge from each source until no node is over a threshold."""

from ..._arrays import Floats
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from ...graph._csr import Csr
from .records import ChargeRule, Spreader


def spreader_for(
    backend: Backend, rows: Csr, strengths: Floats | None, rule: ChargeRule, budget: int
) -> Spreader:
    if isinstance(backend, CpuBackend):
        from .cpu import CpuSpreader

        return CpuSpreader(rows, strengths, rule, backend.threads)
    from .cuda import CudaSpreader

    return CudaSpreader(backend.xp, rows, strengths, rule, budget)
