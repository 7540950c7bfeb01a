"""The solvers on a caller's matrix: checks, the backend, and results on the caller's side."""

from collections.abc import Callable
from typing import Literal, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, to_host
from .._checks import notice, one_of, real, whole
from .._devices import device_of
from .._types import BackendName, MatrixLike
from ..backends._choose import choose_backend, falls_back, solving_work
from ..errors import InputError
from ..graph._build import checked_weights, is_sparse, rows_from_matrix
from ..graph._graph import Graph, answers_on_device
from ._conditioning import doubt_about, is_symmetric
from ._ends import greatest_magnitude, largest, smallest
from ._operators import (
    Foreign,
    LinearOperatorLike,
    Operator,
    PlusLowRank,
    SparsePlusLowRank,
    sparse_operator,
)
from ._scaling import near_one, scaled_back
from ._solvers import Settings, leading, truncated_svd

SolverInput: TypeAlias = MatrixLike | Graph | SparsePlusLowRank | LinearOperatorLike
_ENDS = {
    "largest": largest,
    "smallest": smallest,
    "magnitude": greatest_magnitude,
    "LA": largest,
    "SA": smallest,
    "LM": greatest_magnitude,
}
_SOLVES = 5  # Finding a few eigenvectors costs about as much as solving this many systems.


@falls_back
def eigsh(
    a: SolverInput,
    k: int = 6,
    *,
    which: Literal["largest", "smallest", "magnitude", "LA", "SA", "LM"] = "largest",
    tol: float = 1e-10,
    v0: ArrayLike | None = None,
    seed: int = 0,
    max_steps: int = 20_000,
    backend: BackendName | None = None,
    threads: int | None = None,
) -> tuple[Floats, Floats]:
    """The ``k`` largest or smallest eigenpairs of a symmetric matrix, repeats included.

    Parameters
    ----------
    a : matrix, Graph, SparsePlusLowRank or SciPy LinearOperator
        Dense or sparse, from NumPy, SciPy or CuPy. It is solved in float64.
    k : int
    which : {"largest", "smallest", "magnitude"}
        The highest values, the lowest, or those farthest from 0. SciPy's names for these, "LA",
        "SA" and "LM", work too.
    tol : float
        The most for each ``norm(a @ v - value * v)``, relative to the norm of ``a``. The true
        residuals are checked, and a `ConvergenceError` gives the one reached.
    v0 : array, optional
        A starting vector, or a starting basis in columns. It is not changed.
    seed : int
    max_steps : int
        The most Lanczos steps for one round of the search.
    backend, threads
        As for a measure.

    Returns
    -------
    values, vectors
        The highest, lowest or farthest value comes first. The vectors are columns.

    Examples
    --------
    >>> gs.linalg.eigsh(np.diag([1.0, 3.0, -5.0, 3.0]), 3)[0]
    array([3., 3., 1.])
    >>> gs.linalg.eigsh(np.diag([1.0, 3.0, -5.0, 3.0]), 2, which="smallest")[0]
    array([-5.,  1.])
    """
    if isinstance(which, str) and which == "SM":
        raise InputError(
            'which="SM" is not offered; for a matrix with no negative eigenvalue, such as a '
            'Laplacian, which="smallest" gives the same'
        )
    solve = _ENDS[one_of("which", which, _ENDS)]
    operator, deliver = _as_operator(a, backend, threads)
    _require_square(operator)
    settings = _settings(operator, k, tol, v0, seed, max_steps)
    operator, exponent = near_one(operator)
    if not is_symmetric(operator):
        raise InputError("eigsh needs a symmetric matrix: for others use schur or svds")
    values, rows = solve(operator, k, settings)
    return deliver(scaled_back(values, exponent)), deliver(rows).T


@falls_back
def schur(
    a: SolverInput,
    k: int = 6,
    *,
    tol: float = 1e-10,
    v0: ArrayLike | None = None,
    seed: int = 0,
    max_steps: int = 20_000,
    backend: BackendName | None = None,
    threads: int | None = None,
) -> tuple[Floats, Floats]:
    """A real partial Schur form ``a @ u = u @ t`` for the ``k`` largest real parts, by Arnoldi.

    The parameters are those of `eigsh`, without ``which``. Unless the matrix is symmetric it is
    solved twice, and a notice says so if the eigenvalues differ: they are then ill-conditioned, and
    mean little.

    Returns
    -------
    t, u
        ``u`` has ``k`` orthonormal columns, or one more where a conjugate pair would be split.
        The eigenvalues are those of the quasi-triangular ``t``, in no particular order.

    Examples
    --------
    >>> t, u = gs.linalg.schur(np.roll(np.eye(4), 1, axis=0), 2)
    >>> np.sort(np.linalg.eigvals(t).imag).round(9) + 0
    array([-1.,  0.,  1.])
    """
    operator, deliver = _as_operator(a, backend, threads)
    _require_square(operator)
    settings = _settings(operator, k, tol, v0, seed, max_steps)
    operator, exponent = near_one(operator)
    t, rows = leading(operator, k, settings, symmetric=False)
    if doubt := doubt_about(operator, t, settings):
        notice(
            f"the eigenvalues are ill-conditioned and mean little ({doubt}), as on a nearly "
            "acyclic graph: only the residual is small. svds has no such weakness"
        )
    return deliver(scaled_back(t, exponent)), deliver(rows).T


@falls_back
def svds(
    a: SolverInput,
    k: int = 6,
    *,
    tol: float = 1e-10,
    v0: ArrayLike | None = None,
    seed: int = 0,
    max_steps: int = 20_000,
    backend: BackendName | None = None,
    threads: int | None = None,
) -> tuple[Floats, Floats, Floats]:
    """The ``k`` largest singular triplets, repeats and zeros included.

    The parameters are those of `schur`; ``v0`` is as long as the shorter side. A large matrix is
    solved through its Gram matrix, so a value under 1e-7 of the largest is only known to be small.

    Returns
    -------
    u, s, vt
        Largest first, with ``a`` close to ``u @ diag(s) @ vt``.

    Examples
    --------
    >>> gs.linalg.svds(np.ones((2, 8)), 2)[1].round(9)
    array([4., 0.])
    """
    operator, deliver = _as_operator(a, backend, threads)
    settings = _settings(operator, k, tol, v0, seed, max_steps)
    operator, exponent = near_one(operator)
    u, values, v = truncated_svd(operator, k, settings)
    return deliver(u).T, deliver(scaled_back(values, exponent)), deliver(v)


def _as_operator(
    a: SolverInput, name: BackendName | None, threads: int | None
) -> tuple[Operator, Callable[[Floats], Floats]]:
    if isinstance(a, SparsePlusLowRank):
        base, deliver = _as_operator(a.sparse, name, threads)
        factors = [base.backend.array(checked_weights(x)) for x in (a.left, a.right)]
        factors = [
            base.backend.xp.ascontiguousarray(x.T if x.ndim > 1 else x[None]) for x in factors
        ]
        if [x.shape for x in factors] != [(len(factors[0]), size) for size in base.shape]:
            raise InputError(f"the low-rank factors do not fit a matrix of shape {base.shape}")
        return PlusLowRank(base, *factors), deliver
    if _is_linear_operator(a):
        if np.dtype(a.dtype).kind == "c":
            raise InputError("complex operators are not supported")
        return Foreign(choose_backend(name, threads, None, work=0), a), to_host
    rows = a.rows if isinstance(a, Graph) else rows_from_matrix(a)
    backend = choose_backend(name, threads, rows, _SOLVES * solving_work(rows))
    from_cupy = answers_on_device(a) if isinstance(a, Graph) else device_of(a) is not None
    deliver = rows.xp.asarray if from_cupy else to_host
    return sparse_operator(backend, rows.moved(backend.array)), deliver


def _is_linear_operator(a: object) -> TypeGuard[LinearOperatorLike]:
    return hasattr(a, "matvec") and not is_sparse(a)


def _require_square(operator: Operator) -> None:
    if operator.shape[0] != operator.shape[1]:
        raise InputError(f"eigenvalues need a square matrix, not the shape {operator.shape}")


def _settings(
    operator: Operator, k: int, tol: float, v0: ArrayLike | None, seed: int, steps: int
) -> Settings:
    n, start = min(operator.shape), None
    whole("k", k, 1, n)
    if v0 is not None:
        start = operator.backend.array(checked_weights(v0))
        if start.ndim not in (1, 2) or len(start) != n:
            raise InputError(f"v0 must have {n} rows, not the shape {start.shape}")
        if peak := start.size and float(operator.backend.xp.abs(start).max()):
            start = start / peak
        # The Krylov space of the columns' sum holds them all.
        start = start.sum(axis=1) if start.ndim == 2 else start
    return Settings(
        real("tol", tol, 0, 1), whole("seed", seed, 0), whole("max_steps", steps), start
    )
