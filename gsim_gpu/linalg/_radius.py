"""The spectral radius of a non-negative sparse matrix.

For any positive x, the radius is at most the largest entry of A x / x (Collatz and Wielandt).
Moving x to the geometric mean of x and A x never raises that bound, whatever the weights' scales or
the graph's period. It also *balances* the matrix: the rows of diag(1 / x) A diag(x) add up to about
the radius. That has the same eigenvalues, and Arnoldi's method finds them accurately.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, to_host
from .._checks import without_notices
from ..backends._protocol import Backend
from ..errors import ConvergenceError
from ..graph._csr import Csr, from_keys
from ._operators import Sparse
from ._perron import perron

_BALANCINGS = 200
_SETTLED = 0.999  # Balancing ends once ten steps leave this share of the bound.
_LEAST_ENTRY = 1e-150
_MAX_STEPS = 20_000
_TOL = {False: 1e-11, True: 1e-6}  # A symmetric matrix's error is about the residual's square.


class Radius(NamedTuple):
    value: float
    is_bound: bool  # If so, the radius may be any less.


def spectral_radius(backend: Backend, rows: Csr, symmetric: bool, enough: float = 0.0) -> Radius:
    """Find the radius, or else an upper bound: one under ``enough``, or the best that was found."""
    rows = rows if symmetric else _on_cycles(rows.moved(to_host)).moved(backend.array)
    if not rows.nnz or not float(rows.values().max()):
        return Radius(0.0, is_bound=False)
    sizes, bound = _balanced(Sparse(backend, rows), enough)
    if bound < enough:
        return Radius(bound, is_bound=True)
    start, scaled = backend.xp.ones(rows.n_rows), rows.with_weights(rows.values() / bound)
    sizes = start if symmetric else sizes
    try:
        for _solve in range(1 if symmetric else 2):  # The first eigenvector completes the balance.
            matrix = Sparse(backend, scaled, 1 / sizes, sizes)
            with without_notices():  # They doubt the eigenvector, which need only be rough.
                vector, share, _ = perron(
                    matrix, start, _TOL[symmetric], _MAX_STEPS, positive=False
                )
            sizes = sizes * backend.xp.maximum(vector, _TOL[symmetric])
    except ConvergenceError:
        return Radius(bound, is_bound=True)
    return Radius(share * bound, is_bound=False)


def _on_cycles(rows: Csr) -> Csr:
    """Keep the entries that lie on a cycle. The others add only ill-conditioned zeros."""
    from scipy.sparse.csgraph import connected_components

    matrix = rows.to_scipy()
    matrix.eliminate_zeros()
    component = connected_components(matrix, connection="strong")[1]
    kept = rows.by_row(component) == component[rows.indices]
    return from_keys(rows.keys()[kept], rows.values()[kept], rows.n_rows, rows.n_cols)


def _balanced(matrix: Sparse, enough: float) -> tuple[Floats, float]:
    """Find a positive x, and the bound that it proves."""
    xp, before = matrix.backend.xp, np.inf
    sizes = xp.ones(matrix.shape[0])
    for step in range(_BALANCINGS + 1):
        ratios = matrix(sizes) / sizes
        if step % 10 == 0:
            bound = float(ratios.max())
            if bound < enough or not bound < _SETTLED * before or step == _BALANCINGS:
                break
            before = bound
        sizes = sizes * xp.sqrt(ratios / ratios.max())
        sizes = xp.maximum(sizes / sizes.max(), _LEAST_ENTRY)
    return sizes, bound
