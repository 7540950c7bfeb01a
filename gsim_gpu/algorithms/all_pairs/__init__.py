"""One step of SimRank or P-Rank on the whole n x n matrix of scores."""

from collections.abc import Sequence

from ..._arrays import Floats, Scores
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from .records import TripleProduct


def matrices_held(backend: Backend) -> int:
    """Count the n x n arrays that a step holds, its arguments included."""
    return 2 if isinstance(backend, CpuBackend) else 5


def dense_step(
    backend: Backend, terms: Sequence[TripleProduct], diagonal: Floats, s: Scores, out: Scores
) -> float:
    """Write the sum of the terms, which like s is symmetric. Return the most that s changed.

    The diagonal is replaced by 1 where ``diagonal`` is NaN, and gains ``diagonal`` elsewhere.
    """
    if isinstance(backend, CpuBackend):
        from . import cpu

        return cpu.step(terms, diagonal, s, out, backend.threads)
    from . import cuda

    return cuda.step(backend.xp, terms, diagonal, s, out)
