"""The diagonal of classic SimRank, in linear memory. It is found on the host for both backends.

With h the place of v's walk after t steps, the diagonal d solves one equation for each node v:
sum over t and k of c**t h[k]**2 d[k] = 1. Each equation is estimated by a walk that is exact
where it carries much mass and sampled where it carries little, then all are solved together.

An error e in v's equation moves the score of a pair by e times the chance that its walks first
meet at v. That is large only where two nodes depend heavily on v, so only there is a walk refined
until it is nearly exact. Every test of accuracy is for one node, so a small part of a large graph
gets the same care as it would alone.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..._arrays import Floats
from ...backends.cpu._backend import CpuBackend
from ...backends.cpu.walks import Equations, Meetings
from ...errors import ConvergenceError
from ...graph._csr import Csr
from ...linalg._blas import single_blas_thread

_FIRST_GRAIN = 1 / 24
_DEVIATIONS = 2  # This many standard deviations of an equation's error must fit within tol.
_LOOSEST = 8  # An equation errs by at most this many times tol, however little its node matters.
# A meeting that the sampled walks missed shows in no variance. It is worth a few grains squared.
_UNSEEN = 20
_MAX_ROUNDS = 60
_FIRST_WIDTH = 16  # At first, an equation keeps this many terms.
# The equations of one round share this much extra room, which only saves rounds.
_SPARE_TERMS = 4_000_000
_TICKS = 1000
_COARSEST = 0.1  # A coarser sample of the terms could make the rounds diverge.


def classic_diagonal(
    walk: Csr,
    uniform: bool,
    decay: float,
    tol: float,
    seed: int,
    threads: int | None,
    report: Callable[[int, int], object],
) -> Floats:
    n, backend = walk.n_rows, CpuBackend(threads)
    # This is a first guess.
    diagonal = 1 - decay * backend.row_sums(walk.with_weights(walk.values() ** 2))
    if not walk.nnz:
        return diagonal
    meetings = Meetings(walk, uniform, decay, tol, backend.threads)
    equations, (largest, second) = meetings.equations, meetings.largest_steps()
    # A pair may meet at many nodes. With the root, their errors add up to that of about one.
    importance = decay * second * np.sqrt(largest)
    allowed = tol / np.maximum(_DEVIATIONS * importance, 1 / _LOOSEST)
    grains, widths, drift = np.full(n, _FIRST_GRAIN), np.full(n, _FIRST_WIDTH), np.zeros(n)
    pending = np.arange(n, dtype=np.int32)
    for turn in range(_MAX_ROUNDS):
        room = np.minimum(np.maximum(widths[pending], _SPARE_TERMS // len(pending)), n)
        key, tell = seed * _MAX_ROUNDS + turn, partial(_report_round, report, turn)
        meetings.estimate(pending, grains, room, diagonal, key, tell)
        drift[pending] = 0
        coarseness = equations.coarseness()[pending] / _COARSEST
        if (coarse := coarseness > 1).any():
            pending = pending[coarse]
            widths[pending] = np.minimum(room[coarse] * 1.5 * coarseness[coarse], n)
            continue
        before, diagonal = diagonal, _solved(backend, equations, diagonal, tol)
        drift += equations.drift(diagonal - before)

        unseen = np.maximum(_UNSEEN * importance, 2 / _LOOSEST) * grains**2 / tol
        excess = np.hypot(meetings.deviations / allowed, unseen)
        stale = drift > allowed / 3
        pending = np.flatnonzero((excess > 1) | stale).astype(np.int32)
        widths[stale] *= np.where(excess[stale] > 1, 1, 4)
        if not len(pending):
            report(_TICKS, _TICKS)
            return np.maximum(diagonal, 0)
        grains[excess > 1] *= np.clip(0.6 / excess[excess > 1], 1 / 64, 1 / 2)
    error = float(np.maximum(meetings.deviations, drift)[pending].max())
    raise ConvergenceError(
        f"SimRank's diagonal is still uncertain by {error:.2g}: raise tol, or use method='dense'",
        error,
    )


def _report_round(report: Callable[[int, int], object], turn: int, share: float) -> None:
    """The number of rounds is unknown, so each takes a third of what is left of the whole."""
    report(min(int(_TICKS * (1 - (2 / 3) ** turn * (1 - share / 3))), _TICKS - 1), _TICKS)


@single_blas_thread()
def _solved(backend: CpuBackend, equations: Equations, guess: Floats, tol: float) -> Floats:
    product, n = backend.sparse_product(equations.terms, None, None, np.float64), len(guess)
    system = LinearOperator((n, n), lambda x: product(x, 1.0, (1.0, x)), dtype=np.float64)
    wanted, limit = 1 - equations.constants, max(tol / 20, 1e-14 * n**0.5)
    solution, failed = gmres(system, wanted, guess, rtol=0, atol=limit, restart=20, maxiter=500)
    if failed:
        residual = float(np.linalg.norm(system @ solution - wanted))
        raise ConvergenceError(
            f"SimRank's diagonal did not converge: residual {residual:.2g}", residual
        )
    return solution
