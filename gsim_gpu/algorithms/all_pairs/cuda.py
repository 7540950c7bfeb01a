"""A step on all pairs on the device, as two products for each term."""

from collections.abc import Sequence
from types import ModuleType

from ..._arrays import Floats, Scores
from ...backends.cuda._products import CudaProduct
from .records import TripleProduct


def step(
    cupy: ModuleType, terms: Sequence[TripleProduct], diagonal: Floats, s: Scores, out: Scores
) -> float:
    # This gives the transpose of the sum, which is symmetric.
    for at, term in enumerate(terms):
        half = CudaProduct(cupy, term.left, None, None).write(cupy.empty(s.shape, s.dtype), s, 1.0)
        before = [(1.0, out)] if at else []
        CudaProduct(cupy, term.right, None, None).write(out, half.T, term.scale, *before)
    own = cupy.arange(len(s))
    out[own, own] = cupy.where(cupy.isnan(diagonal), 1.0, out[own, own] + diagonal).astype(s.dtype)
    change = out - s
    return float(cupy.abs(change, out=change).max())
