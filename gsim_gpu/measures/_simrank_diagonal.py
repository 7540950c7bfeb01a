"""The diagonal of classic SimRank, in linear memory. It is found on the host for both backends.

With h the place of v's walk after t steps, the diagonal d solves one equation for each node v:
sum over t and k of c**t h[k]**2 d[k] = 1. Each equation is estimated by a walk that is exact
where it carries much mass and sampled where it carries little, then all are solved together.

An error e in v's equation moves the score of a pair by e times the chance that its walks first
meet at v. That is large only where two nodes depend heavily on v, so only there is a walk refined
until it is nearly exact.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..backends.cpu._backend import CpuBackend
from ..backends.cpu._meetings import Meetings
from ..errors import ConvergenceError
from ..graph._csr import Array, Csr
from ..linalg._blas import single_blas_thread

_FIRST_GRAIN = 1 / 24
_DEVIATIONS = 7.0  # of an equation's estimated error, that must fit within tol
_LOOSEST = 8.0  # times tol, however little a node matters
_MAX_ROUNDS = 60


def classic_diagonal(
    walk: Csr, uniform: bool, decay: float, tol: float, seed: int, threads: int | None
) -> Array:
    n, backend = walk.n_rows, CpuBackend(threads)
    diagonal = 1 - decay * backend.row_sums(walk.with_weights(walk.values() ** 2))
    if not walk.nnz:
        return diagonal
    meetings = Meetings(walk, uniform, decay, tol, backend.threads)
    allowed = tol / np.maximum(_DEVIATIONS * decay * meetings.importance(), 1 / _LOOSEST)
    grains, stale, pending = np.full(n, _FIRST_GRAIN), np.zeros(n), np.arange(n, dtype=np.int32)
    for turn in range(_MAX_ROUNDS):
        meetings.estimate(pending, grains, diagonal, seed * _MAX_ROUNDS + turn)
        before, diagonal = diagonal, _solved(backend, meetings, diagonal, tol)
        # The many small terms of an equation were summed with the diagonal as it then stood.
        stale[pending] = 0
        stale += meetings.far_mass * np.sqrt(np.mean((diagonal - before) ** 2))
        excess = meetings.deviations / allowed
        pending = np.flatnonzero((excess > 1) | (stale > allowed)).astype(np.int32)
        if not len(pending):
            return np.maximum(diagonal, 0)
        grains[excess > 1] *= np.clip(0.6 / excess[excess > 1], 1 / 64, 1 / 2)
    error = float(np.maximum(meetings.deviations, stale)[pending].max())
    raise ConvergenceError(
        f"SimRank's diagonal is still uncertain by {error:.2g}: raise tol, or use method='dense'",
        error,
    )


@single_blas_thread()
def _solved(backend: CpuBackend, meetings: Meetings, guess: Array, tol: float) -> Array:
    product, n = backend.sparse_product(meetings.near_terms(), None, None, np.float64), len(guess)
    system = LinearOperator((n, n), lambda x: product(x, 1.0, (1.0, x)), dtype=np.float64)
    wanted, limit = 1 - meetings.far_sum, max(tol / 20, 1e-14 * n**0.5)
    solution, failed = gmres(system, wanted, guess, rtol=0, atol=limit, restart=20, maxiter=500)
    if failed:
        residual = float(np.linalg.norm(system @ solution - wanted))
        raise ConvergenceError(
            f"SimRank's diagonal did not converge: residual {residual:.2g}", residual
        )
    return solution
