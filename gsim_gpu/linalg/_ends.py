"""Eigenpairs of a symmetric matrix from the low end of its spectrum, or from both ends.

Each function returns the values on the host, the most extreme first, and the vectors as rows.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Floats, array_module
from ._basis import Basis
from ._operators import Gram, Operator, Terms
from ._solvers import ROUNDING, Settings, is_small, leading, ritz_pairs, singular_scale

_STRICTER = 20  # A vector of the square may hold only a little of the eigenvector that is wanted.
_BLURRED = 1e-4  # Below this share of the norm, the square may put values in the wrong order.


class Negated(Operator):
    def __init__(self, inner: Operator) -> None:
        super().__init__(inner.backend, inner.shape)
        self.inner = inner

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        return self.inner(x, -scale, *terms)


def largest(operator: Operator, k: int, settings: Settings) -> tuple[Floats, Floats]:
    t, rows = leading(operator, k, settings, symmetric=True)
    return np.diag(t), rows


def smallest(operator: Operator, k: int, settings: Settings) -> tuple[Floats, Floats]:
    values, rows = largest(Negated(operator), k, settings)
    return 0 - values, rows


def greatest_magnitude(operator: Operator, k: int, settings: Settings) -> tuple[Floats, Floats]:
    """Solve the matrix's square, whose largest values are the wanted ones from either end."""
    n = operator.shape[0]
    if is_small(n, k):
        values, rows = largest(operator, n, settings)
        return _greatest(values, rows, np.zeros(n), k, settings.tol)
    strict = replace(settings, tol=settings.tol / _STRICTER)
    square = Gram(operator, operator)
    rows = leading(square, k, strict, symmetric=True, scale=singular_scale)[1]
    # The square mixes the vectors of opposite values. Together with their images, they come apart.
    values, rows, residuals = _pairs_within(operator, [rows, operator.on_rows(rows)], settings)
    norm, least = np.sort(np.abs(values))[[-1, -k]]
    slack = max(settings.tol, ROUNDING) * norm
    found = np.count_nonzero((np.abs(values) >= least - slack) & (residuals <= slack))
    if found < k or least < _BLURRED * norm:
        # Squaring has blurred the small values, so each end is solved by itself.
        ends = [solve(operator, k, strict)[1] for solve in (largest, smallest)]
        values, rows, residuals = _pairs_within(operator, ends, settings)
    return _greatest(values, rows, residuals, k, settings.tol)


def _pairs_within(
    operator: Operator, stacks: list[Floats], settings: Settings
) -> tuple[Floats, Floats, Floats]:
    """Find the best eigenpairs, and their residuals, in the span of some stacks of rows."""
    vectors = [stack[at] for stack in stacks for at in range(len(stack))]
    rng = np.random.default_rng(settings.seed)
    basis = Basis(operator.backend, operator.shape[0], len(vectors), rng)
    for at, vector in enumerate(vectors):
        basis.put(at, vector)
    t, rows, residuals = ritz_pairs(operator, basis.rows, len(vectors), symmetric=True)
    return np.diag(t), rows, residuals


def _greatest(
    values: Floats, rows: Floats, residuals: Floats, k: int, tol: float
) -> tuple[Floats, Floats]:
    """Choose k accurate pairs. Of two opposite values, the positive one goes first."""
    norm = np.abs(values).max()
    sizes = np.abs(values) + ROUNDING * norm * (values > 0)
    chosen = np.lexsort((-sizes, residuals > max(tol, ROUNDING) * norm))[:k]
    return values[chosen], rows[array_module(rows).asarray(chosen)]
