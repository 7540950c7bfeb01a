"""Leading eigenpairs, Schur vectors and singular triplets of an operator. Vectors are rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, to_host
from .._crossovers import ChebyshevFilter, Krylov
from ..backends._memory_limit import MemoryLimit
from ..backends._protocol import Total
from ..errors import ConvergenceError
from ._basis import EPS, Basis
from ._blas import single_blas_thread
from ._filter import MARGIN, Chebyshev, filter_for
from ._krylov import KrylovSchur, Search, basis_size
from ._operators import Gram, Operator, inner_products
from ._ritz import leading_part

RESCUE = 3000  # Up to this many rows, LAPACK takes over from an iteration that stalls.
RESCUE_STEPS = 3000
ROUNDING = 400 * EPS


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-8  # This bounds each residual, relative to the matrix's norm.
    seed: int = 0
    max_steps: int = 20_000
    start: Floats | None = None


def workspace_bytes(n: int, k: int) -> int:
    return 8 * n * (4 * n if is_small(n, k) else basis_size(k) + 2 * k + 16)


def require_rank(memory: MemoryLimit, n: int, rank: int) -> None:
    memory.require(workspace_bytes(n, rank), f"rank {rank:,}", "choose a lower rank")


def is_small(n: int, k: int) -> bool:
    return n < Krylov.least_rows or n <= 2 * basis_size(k)


def leading(
    operator: Operator,
    k: int,
    settings: Settings,
    *,
    symmetric: bool,
    scale: Callable[[Floats, float], Floats] = lambda values, norm: np.full(len(values), norm),
) -> tuple[Floats, Floats]:
    """Find T on the host and rows Q, with ``A @ Q.T = Q.T @ T`` for the largest real parts."""
    n = operator.shape[0]
    if not is_small(n, k):
        rescued = n <= RESCUE and settings.max_steps > RESCUE_STEPS
        try:
            steps = RESCUE_STEPS if rescued else settings.max_steps
            return _iterated(operator, k, symmetric, settings, steps, scale)
        except ConvergenceError:
            if not rescued:
                raise
    t, y = leading_part(operator.to_dense(), k, symmetric)
    return t, operator.backend.array(np.ascontiguousarray(y.T))


@single_blas_thread()
def _iterated(
    operator: Operator,
    k: int,
    symmetric: bool,
    settings: Settings,
    max_steps: int,
    scale: Callable[[Floats, float], Floats],
) -> tuple[Floats, Floats]:
    rng, tol = np.random.default_rng(settings.seed), settings.tol
    use_filter = symmetric and operator.shape[0] >= ChebyshevFilter.least_rows
    polynomial: Chebyshev | None = filter_for(operator, k, rng) if use_filter else None
    strictness = 0.5

    def allowed(values: Floats, norm: float) -> Floats:
        if polynomial is None:
            return strictness * tol * scale(values, norm)
        floor = scale(np.full(len(values), polynomial.centre + polynomial.radius), polynomial.norm)
        return strictness * tol * floor * polynomial.slope(values)

    for _ in range(3):
        solver = KrylovSchur(Search(polynomial or operator, k, symmetric, allowed, rng, max_steps))
        rows, norm = solver.run(settings.start), polynomial.norm if polynomial else solver.norm
        misjudged = polynomial is not None and solver.values.min() < 1 + MARGIN
        t, rows, residuals = ritz_pairs(operator, rows, k, symmetric)
        del solver
        limits = np.maximum(tol * scale(np.diag(t), norm), ROUNDING * norm)
        if not misjudged and (residuals <= limits).all():
            return t, rows
        polynomial, strictness = None, strictness / 20
    raise ConvergenceError(
        f"the eigenvectors' residual stays at {residuals.max():.2g}, above the tolerance",
        float(residuals.max()),
    )


def ritz_pairs(
    operator: Operator, rows: Floats, k: int, symmetric: bool
) -> tuple[Floats, Floats, Floats]:
    """Apply Rayleigh-Ritz to the matrix itself, and compute the true residuals."""
    backend, images = operator.backend, operator.on_rows(rows)
    t, y = leading_part(to_host(inner_products(backend, rows, images)), k, symmetric)
    turn, mixed = backend.array(y.T.copy()), backend.array((y @ t).T.copy())
    squares = backend.xp.zeros(len(t))
    for at in range(0, rows.shape[1], 1 << 14):
        part = slice(at, at + (1 << 14))
        errors = images[:, part].T @ turn.T - rows[:, part].T @ mixed.T
        squares += backend.column_totals(Total.PRODUCTS, errors, errors)
    del images
    return t, turn @ rows, np.sqrt(to_host(squares))


def singular_scale(squares: Floats, norm: float) -> Floats:
    """A triplet's residual is the Gram matrix's residual divided by the singular value."""
    return np.sqrt(np.maximum(squares, 0) * norm)


def truncated_svd(operator: Operator, k: int, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """Find rows U, values on the host and rows V, with A close to ``U.T @ diag(values) @ V``."""
    backend, (m, n) = operator.backend, operator.shape
    if m < n:
        v, values, u = truncated_svd(operator.T, k, settings)
        return u, values, v
    if is_small(n, k) and m <= 8 * max(n, Krylov.least_rows - 1):
        u, values, v = np.linalg.svd(operator.to_dense(), full_matrices=False)
        return backend.array(u[:, :k].T.copy()), values[:k], backend.array(v[:k].copy())
    t, v = leading(Gram(operator), k, settings, symmetric=True, scale=singular_scale)
    images, values = operator.on_rows(v), np.sqrt(np.maximum(np.diag(t), 0))
    if values[-1] > 1e-2 * values[0]:
        images /= backend.array(values)[:, None]
        return images, values, v
    # Squaring has blurred the small values, so they come from a QR factorisation of the images.
    basis, r = Basis(backend, m, k, np.random.default_rng(settings.seed)), np.zeros((k, k))
    for at in range(k):
        r[:at, at], r[at, at] = basis.put(at, images[at])
    left, values, right = np.linalg.svd(r)
    basis.rotate(0, left)
    return basis.rows, values, backend.array(right) @ v
