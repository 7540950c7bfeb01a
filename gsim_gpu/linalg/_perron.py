"""The leading eigenvector of a non-negative matrix.

Heavy one-way entries can make a matrix's norm far larger than its eigenvalue. A residual at the
rounding of that norm then hides a large error. So such a matrix is solved again as D**-1 A D, with
the vector found so far in D: that has the same eigenvalue, and rows that sum to about it.
"""

import numpy as np

from .._arrays import Floats
from .._checks import notice
from .._wording import argument
from ..errors import ConvergenceError
from ._basis import EPS
from ._blas import single_blas_thread
from ._krylov import KrylovSchur, Search
from ._operators import Operator, Terms, combined
from ._ritz import leading_part
from ._scaling import near_one, scaled_back
from ._solvers import RESCUE, RESCUE_STEPS, ROUNDING

_LOPSIDED = 30  # A matrix is balanced if its norm is this many times its eigenvalue.
_DOUBTFUL = 1000  # If its norm is still this many times its eigenvalue, a notice says so.
_BALANCINGS = 12
_LEAST_ENTRY = 1e-100


class _Balanced(Operator):
    def __init__(self, inner: Operator, sizes: Floats) -> None:
        super().__init__(inner.backend, inner.shape)
        self._inner, self._sizes = inner, sizes

    def __call__(self, x: Floats, scale: float = 1.0, *terms: Terms) -> Floats:
        sizes = self._sizes if x.ndim == 1 else self._sizes[:, None]
        return combined(self._inner(x * sizes) / sizes, scale, terms)


@single_blas_thread()
def perron(
    operator: Operator, start: Floats, tol: float, max_steps: int, positive: bool
) -> tuple[Floats, float, float]:
    """Find the leading unit vector, its eigenvalue and its residual.

    The start must be positive, so that it holds some of that vector. Only a ``positive`` matrix is
    balanced, since another's vector may have zeros.
    """
    operator, exponent = near_one(operator, start)
    vector, norm = _solved(operator, start, tol, max_steps)
    value, residual = _judged(operator, vector)
    for _ in range(_BALANCINGS if positive else 0):
        if not 0 < _LOPSIDED * value < norm:
            break
        sizes = operator.backend.xp.maximum(operator(vector) / value, _LEAST_ENTRY)
        ones = operator.backend.xp.ones(len(sizes))
        try:
            factors, norm = _solved(_Balanced(operator, sizes), ones, tol, max_steps)
        except ConvergenceError:
            break
        vector = factors * sizes
        vector /= operator.backend.dots(vector[None], vector) ** 0.5
        value, residual = _judged(operator, vector)
    if norm > _DOUBTFUL * value:
        notice(
            f"the leading eigenvalue is only {value / norm:.1g} of the matrix's norm, so its "
            f"vector is ill-conditioned and may be inaccurate: raise {argument('smoothing')}"
        )
    value, residual = map(float, scaled_back(np.array([value, residual]), exponent))
    return vector, value, residual


def _solved(operator: Operator, start: Floats, tol: float, max_steps: int) -> tuple[Floats, float]:
    """Find the vector, and an estimate of the matrix's norm."""
    backend, n = operator.backend, operator.shape[0]

    def allowed(values: Floats, norm: float) -> Floats:
        return np.maximum(tol / 2 * np.minimum(np.abs(values), 1), 16 * EPS * norm)

    for attempt in range(3):
        rng = np.random.default_rng(0)
        steps = min(max_steps, RESCUE_STEPS) if n <= RESCUE else max_steps
        solver = KrylovSchur(
            Search(operator, k=1, symmetric=False, allowed=allowed, rng=rng, max_steps=steps)
        )
        try:
            vector = solver.run(start, repeated=False)[0]
        except ConvergenceError:
            if n > RESCUE or attempt:
                raise
            _, columns = leading_part(operator.to_dense(), 1, symmetric=False)
            vector = backend.array(columns[:, 0].copy())
        start = backend.xp.abs(vector)
        value, residual = _judged(operator, start)
        if residual <= max(tol * min(value, 1), ROUNDING * solver.norm):
            return start, solver.norm
    raise ConvergenceError(
        f"the eigenvector's residual stays at {residual:.2g}, above {argument('tol')}", residual
    )


def _judged(operator: Operator, vector: Floats) -> tuple[float, float]:
    """Compute a unit vector's eigenvalue and residual."""
    image = operator(vector)
    value = operator.backend.dots(vector[None], image)
    return float(value[0]), float(operator.backend.subtract(image, value, vector[None])[0]) ** 0.5
