"""A Chebyshev polynomial that flattens the unwanted part of a symmetric spectrum.

Lanczos on the polynomial takes more products than on the matrix, but several times fewer
steps, and it is the steps that pay for orthogonalising.
"""

import numpy as np

from .._arrays import Floats
from ._basis import Basis
from ._operators import Operator, Terms, combined

_PROBE_STEPS = 32
# The degree is odd, so that anything below the estimated spectrum is sent further down.
_MAX_DEGREE = 7
_MAX_GAIN = 1e4  # Beyond this gain, the largest eigenvalue's rounding would drown the k-th.
MARGIN = 0.05  # A filtered eigenvalue must clear the damped band by this much.


class Chebyshev(Operator):
    """Within [-1, 1] on [low, cut], and rising above it."""

    def __init__(self, inner: Operator, low: float, cut: float, high: float) -> None:
        super().__init__(inner.backend, inner.shape)
        self.inner, self.centre, self.radius = inner, (low + cut) / 2, (cut - low) / 2
        self.spread, self.norm = high - low, max(high, -low)
        most = np.arccosh(_MAX_GAIN) / np.arccosh((high - self.centre) / self.radius)
        self.degree = min(_MAX_DEGREE, int(most - 1) // 2 * 2 + 1)
        self.products = self.degree

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        step, shift = 1 / self.radius, -self.centre / self.radius
        before, now = x, self.inner(x, step, (shift, x))
        for _ in range(self.degree - 1):
            before, now = now, self.inner(now, 2 * step, (2 * shift, now), (-1.0, before))
        return combined(now, scale, terms)

    def slope(self, values: Floats) -> Floats:
        """Find the divisor that turns a filtered residual into a bound on the matrix's own."""
        return np.maximum(values - 1, MARGIN) / self.spread


def filter_for(operator: Operator, k: int, rng: np.random.Generator) -> Chebyshev | None:
    """Design a filter whose band ends safely below the k-th eigenvalue, as estimated by Lanczos."""
    n, h = operator.shape[0], np.zeros((_PROBE_STEPS + 1, _PROBE_STEPS))
    basis = Basis(operator.backend, n, _PROBE_STEPS + 1, rng)
    basis.put(0, basis.random_vector())
    for step, outcome in enumerate(basis.steps(operator, 0, _PROBE_STEPS, 2)):
        h[: step + 1, step], h[step + 1, step] = outcome
        if h[step + 1, step] <= 1e-8 * np.abs(h).max():
            return None  # There are few distinct eigenvalues, which plain Lanczos finds at once.
    values, vectors = np.linalg.eigh(h[:-1], "U")
    counts_from_top = n * np.cumsum(vectors[0, ::-1] ** 2)
    at = _PROBE_STEPS - 2 - int(np.searchsorted(counts_from_top, 1.5 * k + 8))
    if at < 2:
        return None
    slack = np.abs(h[-1, -1] * vectors[-1])
    chosen = Chebyshev(operator, values[0] - slack[0], values[at], values[-1] + slack[-1])
    return chosen if chosen.degree > 1 else None
