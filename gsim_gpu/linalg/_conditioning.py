"""Whether a matrix is symmetric, and if it is not, whether its eigenvalues can be trusted.

A small residual only shows that a value is an eigenvalue of some matrix close by. For a symmetric
matrix that is enough. For a directed path, whose eigenvalues are all 0, any number under 0.96
passes. Such values depend on the rounding and on the start, so a second solve exposes them.
"""

import math
from dataclasses import replace

import numpy as np

from .._arrays import Floats, to_host
from ..errors import ConvergenceError
from ._operators import Operator, Terms, combined
from ._solvers import Settings, leading

_LOOSER = 10  # The second solve is looser, so that false values cannot agree by stopping alike.


def is_symmetric(operator: Operator) -> bool:
    x, y = operator.backend.array(np.random.default_rng(0).standard_normal((2, operator.shape[0])))
    ax, ay = operator(x), operator(y)
    forth, back, *squares = _inner_products(operator, (y, ax), (x, ay), (ax, ax), (ay, ay))
    return bool(abs(forth - back) <= 1e-6 * sum(squares) ** 0.5)


def _inner_products(operator: Operator, *pairs: tuple[Floats, Floats]) -> Floats:
    backend = operator.backend
    return to_host(backend.xp.concatenate([backend.dots(a[None], b) for a, b in pairs]))


class _Shuffled(Operator):
    """The same matrix with its nodes in a random order, so that it rounds differently."""

    def __init__(self, inner: Operator, seed: int) -> None:
        super().__init__(inner.backend, inner.shape)
        order = np.random.default_rng(seed).permutation(inner.shape[0])
        self._inner = inner
        self._order, self._back = map(inner.backend.array, (order, np.argsort(order)))

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        return combined(self._inner(x[self._order])[self._back], scale, terms)


def doubt_about(operator: Operator, t: Floats, settings: Settings) -> str | None:
    """Say why the eigenvalues of the partial Schur form ``t`` mean little, or return None."""
    if is_symmetric(operator):
        return None
    tol = max(settings.tol, 1e-13)
    again = replace(settings, tol=min(_LOOSER * tol, 0.5), start=None)
    try:
        other, _ = leading(_Shuffled(operator, settings.seed + 1), len(t), again, symmetric=False)
    except ConvergenceError:
        return "a second solve could not find them again"
    # The diagonal holds the real parts. The imaginary ones may differ where the cut splits a tie.
    first, second = (np.sort(np.diag(form))[-len(t) :] for form in (t, other))
    gap = float(np.abs(first - second).max())
    largest = float(max(np.abs(np.linalg.eigvals(form)).max() for form in (t, other)))
    # Sound values keep half their digits at least, unless they are 0 but for the residual.
    near_zero = min(1000 * tol, math.sqrt(tol)) * _typical_gain(operator)
    if gap <= max(math.sqrt(tol) * largest, near_zero):
        return None
    return f"a second solve moved them by {gap / largest:.1g} of the largest"


def _typical_gain(operator: Operator) -> float:
    """Measure how much longer the matrix makes a random vector."""
    probe = operator.backend.array(np.random.default_rng(0).standard_normal(operator.shape[0]))
    image = operator(probe)
    after, before = _inner_products(operator, (image, image), (probe, probe))
    return math.sqrt(after / before)
