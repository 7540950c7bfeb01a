"""A step on all pairs on the device, as two products by cuSPARSE for each term."""

from collections.abc import Sequence
from types import ModuleType

from ..._arrays import Floats, Scores
from ...backends.cuda._products import CudaProduct
from .records import TripleProduct


def step(
    cupy: ModuleType, terms: Sequence[TripleProduct], diagonal: Floats, s: Scores, out: Scores
) -> float:
    def image(term: TripleProduct) -> Scores:
        left = CudaProduct(cupy, term.left, None, None, s.dtype)
        same = term.right is term.left
        right = left if same else CudaProduct(cupy, term.right, None, None, s.dtype)
        return right.transposed_image(left.transposed_image(s, 1.0), term.scale)

    out[...] = image(terms[0])
    for term in terms[1:]:
        out += image(term)
    own = cupy.arange(len(s))
    out[own, own] = cupy.where(cupy.isnan(diagonal), 1.0, out[own, own] + diagonal).astype(s.dtype)
    change = out - s
    return float(cupy.abs(change, out=change).max())
