"""Bringing a matrix near 1 before it is solved.

The solvers square a matrix's size up to twice, so entries far from 1 would overflow or vanish.
The factor is a power of two, which changes no digit of the result.
"""

import math

import numpy as np

from .._arrays import Floats
from ..errors import InputError
from ._operators import Operator, Terms, combined

_SAFE_EXPONENT = 60  # A matrix whose size is within 2**±60 is solved as it is.
_PROBE_EXPONENTS = (0, 500, -500)


class Scaled(Operator):
    """``A / 2**exponent``. Half is applied before the product and half after, to stay in range."""

    def __init__(self, inner: Operator, exponent: int) -> None:
        super().__init__(inner.backend, inner.shape)
        self.inner, self.exponent = inner, exponent

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        before = self.exponent // 2
        image = self.inner(x * 2.0**-before)
        image *= 2.0 ** (before - self.exponent)
        return combined(image, scale, terms)

    @property
    def T(self) -> Operator:
        return Scaled(self.inner.T, self.exponent)


def near_one(operator: Operator, probe: Floats | None = None) -> tuple[Operator, int]:
    """Scale an operator so that it is safe to solve, and return the power of two taken out.

    The size is judged from the product with ``probe``, by default a random vector.
    """
    backend = operator.backend
    if probe is None:
        probe = backend.array(np.random.default_rng(0).standard_normal(operator.shape[1]))
    for shift in _PROBE_EXPONENTS:  # The plain product may itself be 0 or infinite.
        with np.errstate(over="ignore", invalid="ignore"):
            size = float(backend.xp.abs(operator(probe * 2.0**shift)).max())
        if 0 < size < math.inf:
            exponent = math.frexp(size)[1] - shift
            if abs(exponent) <= _SAFE_EXPONENT:
                return operator, 0
            return Scaled(operator, exponent), exponent
    if size:
        raise InputError("the matrix's products overflow or are NaN: rescale it")
    return operator, 0


def scaled_back(values: Floats, exponent: int) -> Floats:
    """Undo the scaling, for values on the host that were found from the scaled matrix."""
    with np.errstate(over="ignore"):
        values = np.ldexp(values, exponent)
    if not np.isfinite(values).all():
        raise InputError("the matrix's largest value is more than float64 can hold: rescale it")
    return values
