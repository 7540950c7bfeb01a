"""Bounds on the steps of an iteration."""

import math


def chebyshev_steps(mu: float, error: float, condition: float) -> int:
    """Count the steps of Chebyshev's iteration, or of conjugate gradients, that ensure ``error``.

    ``condition`` is the most by which the norm that matters can overstate the one that they shrink.
    """
    rate = mu / (1 + math.sqrt(1 - mu * mu))
    return max(1, steps_to(error / (2 * condition), rate))


def steps_to(error: float, rate: float) -> int:
    """Count the steps that take 1 down to ``error``, which may have been rounded to 0."""
    return math.ceil(math.log(max(error, math.ulp(0))) / math.log(rate))
