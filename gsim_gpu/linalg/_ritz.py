"""The small dense problems, which LAPACK solves on the host."""

import numpy as np
import scipy  # SciPy loads scipy.linalg on first use, so a run that needs none starts sooner.

from .._arrays import Floats
from ..errors import ConvergenceError


def ordered_form(matrix: Floats, symmetric: bool) -> tuple[Floats, Floats]:
    """Find T and an orthogonal Y with ``matrix @ Y = Y @ T``. T is diagonal or real Schur."""
    if symmetric:
        values, vectors = np.linalg.eigh(matrix, "U")
        return np.diag(values[::-1]), vectors[:, ::-1]
    return scipy.linalg.schur(matrix)


def lead_with(t: Floats, y: Floats, count: int, symmetric: bool) -> tuple[Floats, Floats, int]:
    """Move the ``count`` largest real parts to the front, and one more if that splits a pair."""
    if symmetric or count >= len(t):
        return t, y, min(count, len(t))
    chosen = np.zeros(len(t), np.int32)
    chosen[np.argsort(-np.diag(t), kind="stable")[:count]] = 1
    t, y, _, _, count, _, _, failed = scipy.linalg.lapack.dtrsen(chosen, t, y, job="N")
    if failed:
        raise ConvergenceError("the eigenvalues are too ill-conditioned to be put in order")
    return t, y, count


def leading_part(matrix: Floats, count: int, symmetric: bool) -> tuple[Floats, Floats]:
    t, y, count = lead_with(*ordered_form(matrix, symmetric), count, symmetric)
    return t[:count, :count], y[:, :count]


def solve_stein(h: Floats, constant: Floats) -> Floats:
    """Solve ``X = constant + h @ X @ h.T`` for a symmetric X, directly and in O(k^3)."""
    x = scipy.linalg.solve_discrete_lyapunov(h, constant, method="bilinear")
    return (x + x.T) / 2
