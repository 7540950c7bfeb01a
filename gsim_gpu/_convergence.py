"""A bound on the steps of an iteration, which PageRank and the linear solvers share."""

import math


def chebyshev_steps(mu: float, error: float, condition: float) -> int:
    """Count the steps of Chebyshev's iteration, or of conjugate gradients, that ensure ``error``.

    ``condition`` is the most by which the norm that matters can overstate the one that they shrink.
    """
    rate = mu / (1 + math.sqrt(1 - mu * mu))
    return max(1, math.ceil((math.log(error) - math.log(2 * condition)) / math.log(rate)))
