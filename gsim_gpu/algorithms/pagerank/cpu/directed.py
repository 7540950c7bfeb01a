"""A directed graph's PageRank, by its strongly connected components or else by BiCGSTAB."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...._arrays import Floats
from ...._convergence import steps_to
from ...._crossovers import Bicgstab
from ....backends._protocol import Total
from ....backends.cpu._backend import CpuBackend
from ..iterations import normalized, unnormalized
from ..records import MAX_STEPS, Product, Solver, Walk
from ._by_component import ComponentSolver
from ._components import components_of
from ._gauss_seidel import Goal
from .updates import blend

_LEAST_RESIDUAL = 2e-14  # A solver's running record of a smaller residual could be mere rounding.
_LAG = 1e4  # BiCGSTAB gives up when it is behind plain iteration's worst case by this factor.


def directed_solver(
    backend: CpuBackend,
    walk: Walk,
    damping: float,
    tol: float,
    iterate: Callable[[Floats, Floats], Floats],
) -> Solver:
    """Choose a method. ``iterate`` runs power iteration from a start, for the given restarts."""
    residual = tol * (1 - damping) / 2.5
    if residual < _LEAST_RESIDUAL:
        return lambda p, start=None: iterate(p if start is None else start, p)
    sweeps = min(2 * steps_to(residual * (1 - damping), damping), MAX_STEPS)
    components = components_of(walk.rows, int(min(Bicgstab.least_size, 2**61)) - 1)
    by_component = components and ComponentSolver(walk, components, backend.threads)

    def solve(p: Floats, start: Floats | None = None) -> Floats:
        if start is not None:
            start = unnormalized(backend, start, walk.strengths[:, None] > 0, damping)
        goal = Goal(damping, residual, sweeps)
        if by_component and (x := by_component(p, goal, start)) is not None:
            return normalized(backend, x)
        return iterate(_bicgstab(backend, walk.forward(), p, start, damping, residual), p)

    return solve


def _bicgstab(
    backend: CpuBackend,
    forward: Product,
    p: Floats,
    start: Floats | None,
    damping: float,
    allowed: float,
) -> Floats:
    """Solve a directed graph's system in fewer products (van der Vorst 1992), or get part way."""
    dots, ones = partial(backend.column_totals, Total.PRODUCTS), np.ones(p.shape[1])
    solution = np.zeros(p.shape) if start is None else start.copy()
    residual = p.copy() if start is None else forward(start, damping, (1.0, p), (-1.0, start))
    direction = residual.copy()
    # The usual shadow, p itself, is at right angles to every later residual on many graphs.
    shadow = np.random.default_rng(0).random((len(p), 1)) * ones
    rho, size = dots(shadow, residual), ones
    for step in range(1, MAX_STEPS // 2):
        image = forward(direction, -damping, (1.0, direction))
        alpha = _ratio(rho, dots(shadow, image))
        blend(solution, ones, direction, alpha)
        blend(residual, ones, image, -alpha)
        second = forward(residual, -damping, (1.0, residual))
        omega = _ratio(dots(second, residual), dots(second, second))
        blend(solution, ones, residual, omega)
        blend(residual, ones, second, -omega)
        size = backend.column_totals(Total.DISTANCE, residual)
        going = size > allowed * backend.column_totals(Total.SUM, solution)
        lagging = ~(size < _LAG * damping ** (2 * step)) & ~(size <= allowed)
        if not bool(going.any()) or bool(lagging.any()):
            break
        before, rho = rho, dots(shadow, residual)
        beta = _ratio(rho * alpha, before * omega)
        blend(direction, ones, image, -omega)
        blend(direction, beta, residual, ones)
    return normalized(backend, np.where(size < 0.5, solution, p))


def _ratio(a: Floats, b: Floats) -> Floats:
    """Divide, but give 0 for a column that is solved already or has broken down."""
    usable = abs(b) > 1e-30 * abs(a) + 1e-300
    return a * usable / (b + ~usable)
