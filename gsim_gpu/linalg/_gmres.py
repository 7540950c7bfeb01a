"""Solving a general linear system by restarted GMRES (Saad and Schultz 1986)."""

import numpy as np

from .._arrays import Floats
from ._basis import Basis
from ._blas import single_blas_thread
from ._operators import Operator

_STEPS = 20  # The basis holds this many vectors between restarts.
_RESTARTS = 500


@single_blas_thread()
def gmres(operator: Operator, b: Floats, guess: Floats, limit: float) -> tuple[Floats, float]:
    """Seek x with ``norm(b - A @ x)`` at most ``limit``. Return it with the residual reached."""
    backend, x, size = operator.backend, guess.copy(), min(_STEPS, len(b))
    basis = Basis(backend, len(b), size + 1, np.random.default_rng(0))
    for restart in range(_RESTARTS + 1):
        residual = basis.put(0, operator(x, -1.0, (1.0, b)))[1]
        if residual <= limit or restart == _RESTARTS:
            break
        h, wanted = np.zeros((size + 1, size)), np.append(residual, np.zeros(size))
        for step, (coordinates, norm) in enumerate(basis.steps(operator, 0, size), 1):
            h[:step, step - 1], h[step, step - 1] = coordinates, norm
            factors = np.linalg.lstsq(h[:, :step], wanted, rcond=None)[0]
            if np.linalg.norm(h[:, :step] @ factors - wanted) <= limit / 2:
                break
        backend.subtract(x, backend.array(-factors), basis.rows[:step])
    return x, residual
