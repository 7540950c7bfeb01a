"""Solving x = b + mu A x where A, or its transpose, has rows that sum to at most 1."""

import math

from .._arrays import Array
from ._operators import Operator


def resolvent_steps(mu: float, error: float, condition: float | None = None) -> tuple[int, bool]:
    """Products that bring the relative error under ``error``, and whether to accelerate them.

    ``condition`` is that of a diagonal scaling that makes A symmetric, if there is one.
    """
    plain = max(1, math.ceil(math.log(error) / math.log(mu)))
    if condition is None:
        return plain, False
    accelerated = chebyshev_steps(mu, error, condition)
    return min(plain, accelerated), accelerated < plain


def chebyshev_steps(mu: float, error: float, condition: float) -> int:
    """Steps of Chebyshev's iteration, or of conjugate gradients, that ensure the relative error.

    ``condition`` is the most by which the norm that matters can overstate the one that they shrink.
    """
    rate = mu / (1 + math.sqrt(1 - mu * mu))
    return max(1, math.ceil((math.log(error) - math.log(2 * condition)) / math.log(rate)))


def resolve(operator: Operator, b: Array, mu: float, steps: int, accelerated: bool) -> Array:
    """The Neumann series, or Chebyshev's iteration. Neither waits for a result on the way."""
    before, now, weight = None, b, 2.0
    for _ in range(steps):
        if accelerated:
            weight = 1 / (1 - mu * mu * weight / 4)
            terms = [(weight, b)] if before is None else [(weight, b), (1 - weight, before)]
            before, now = now, operator(now, weight * mu, *terms)
        else:
            now = operator(now, mu, (1.0, b))
    return now
