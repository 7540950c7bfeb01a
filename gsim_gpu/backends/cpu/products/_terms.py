"""What the sparse products fuse in: optional weights, a scaling and added terms."""

from typing import NamedTuple

from ...._arrays import Floats, Scores
from .._jit import helper


class Finish(NamedTuple):
    """A row's sum becomes ``scale * left * sum + a * first + b * second``.

    An empty array leaves its part out.
    """

    left: Floats
    scale: float
    a: float
    first: Scores
    b: float
    second: Scores


@helper
def weight_at(weights: Scores | None, at: int) -> float:
    if weights is None:
        return 1.0
    return weights[at]


@helper
def finished(total: float, row: int, at: int, finish: Finish) -> float:
    total *= finish.scale * finish.left[row] if len(finish.left) else finish.scale
    if len(finish.first):
        total += finish.a * finish.first[at]
    if len(finish.second):
        total += finish.b * finish.second[at]
    return total
