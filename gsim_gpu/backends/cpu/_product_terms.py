"""What the sparse products fuse in: optional weights, a scaling and added terms."""

from ..._arrays import Array
from ._jit import helper


@helper
def weight_at(weights: Array | None, at: int) -> float:
    if weights is None:
        return 1.0
    return weights[at]


@helper
def finished(total: float, row: int, at: int, rest: tuple) -> float:
    left, scale, a, first, b, second = rest
    total *= scale * left[row] if len(left) else scale
    if len(first):
        total += a * first[at]
    if len(second):
        total += b * second[at]
    return total
