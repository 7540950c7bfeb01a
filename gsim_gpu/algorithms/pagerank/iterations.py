"""Power iteration and conjugate gradients, which run on either backend."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._arrays import Floats, Mask, to_host
from ..._convergence import chebyshev_steps, steps_to
from ..._wording import argument
from ...backends._protocol import Backend, Total
from ...errors import ConvergenceError
from .records import MAX_STEPS, Gradients, Product, Updates, Walk

_ROUNDING = 2.0**-52  # One step may add this much to the L1 error.
_NEAR = 30  # The L1 norm is worth taking once the squared norm is this close to enough.


def normalized(backend: Backend, x: Floats) -> Floats:
    """Scale each column of a solution to sum to 1."""
    ranks = backend.xp.maximum(x, 0.0)
    ranks /= backend.column_totals(Total.SUM, ranks)
    return ranks


def unnormalized(backend: Backend, ranks: Floats, linked: Mask, damping: float) -> Floats:
    """Scale each column as a solution would be, given which nodes are not sinks."""
    return ranks / (1 - damping * backend.column_totals(Total.SUM, ranks * linked))


def power_steps(
    updates: Updates,
    forward: Product,
    ranks: Floats,
    p: Floats,
    damping: float,
    from_sinks: Floats | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each iterate with the one before it, without end. Their columns sum to 1."""
    while True:
        before, ranks = ranks, forward(ranks, damping)
        if from_sinks is not None:
            updates.fill_up(ranks, damping, from_sinks)
        updates.fill_up(ranks, 1.0, p)
        yield ranks, before


def power_iteration(
    backend: Backend,
    updates: Updates,
    forward: Product,
    start: Floats,
    p: Floats,
    damping: float,
    tol: float,
) -> Floats:
    """Run power iteration, which bounds its own error however the start was found.

    Two vectors that sum to 1 differ by at most 2, and each step shrinks the error by the damping.
    A step's change gives a second bound, which is the smaller one unless the walk is periodic.
    """
    xp, every = backend.xp, backend.check_every
    per_change = damping / (1 - damping)
    # A step changes at most 2 * damping**steps, so by this one even the second bound is under tol.
    enough = steps_to(tol / 4 / per_change, damping) if damping else 0
    most, errors = min(max(enough, 0) + every + 1, MAX_STEPS), np.full(p.shape[1], 2.0)
    bound, result, going = 2.0, start, np.ones(p.shape[1], bool)
    steps = power_steps(updates, forward, start, p, damping)
    for step, (ranks, before) in enumerate(islice(steps, most)):
        bound, errors = damping * bound + _ROUNDING, damping * errors + _ROUNDING
        if step % every and bound > tol:
            continue
        change = to_host(backend.column_totals(Total.DISTANCE, ranks, before))
        errors = np.minimum(errors, per_change * change)
        # Each column stops for itself, whatever shares its panel.
        ending = going & (errors <= tol)
        if ending.any():
            result = ranks if ending.all() else xp.where(backend.array(ending), ranks, result)
            going &= ~ending
            if not going.any():
                return xp.maximum(result, 0.0)
    error = float(errors.max())
    cause = (
        f"{argument('damping', damping)} needs more than {most:,} steps; lower it, or raise"
        if most == MAX_STEPS
        else "rounding allows no less; raise"
    )
    raise ConvergenceError(
        f"PageRank stopped at an error of {error:.2g}, above {argument('tol', tol)}: {cause} "
        + argument("tol"),
        error,
    )


class ConjugateGradients:
    """Solves for rank / sqrt(degree), a symmetric system on an undirected graph, in fewer steps."""

    def __init__(
        self, backend: Backend, updates: Updates, walk: Walk, damping: float, tol: float
    ) -> None:
        xp, degrees, self._step = backend.xp, walk.strengths, updates.conjugate_step
        self._backend, self._damping, self._tol = backend, damping, max(tol, 1e-15)
        self._linked = (degrees > 0)[:, None]
        volumes = xp.where(degrees > 0, degrees, 1.0)
        self._roots, self._volume = xp.sqrt(volumes)[:, None], float(volumes.sum())
        scaling = 1 / self._roots.ravel()
        self._normalised = backend.sparse_product(walk.rows, scaling, scaling)

    def solve(self, p: Floats, start: Floats | None) -> Floats:
        backend, xp, damping, roots = self._backend, self._backend.xp, self._damping, self._roots
        # From the solution's total, the residual's L1 norm at which the error is under tol.
        linked = to_host(backend.column_totals(Total.SUM, p * self._linked))
        allowed = self._tol * (1 - damping + linked * damping)
        # By Cauchy-Schwarz, a residual with this squared norm is surely within what is allowed.
        enough, residual = allowed**2 / self._volume, p / roots
        solution, direction, image = xp.zeros((3, *p.shape))
        if start is not None:
            solution = unnormalized(backend, start, self._linked, damping) / roots
            residual = self._normalised(solution, damping, (1.0, residual), (-1.0, solution))
        squares = backend.column_totals(Total.PRODUCTS, residual, residual)
        going = np.ones(p.shape[1], bool) if start is None else to_host(squares) > enough
        if start is not None and not going.any():
            return start
        betas, curvatures = xp.zeros((2, len(going)))
        by_column = squares, betas, curvatures, backend.array(going)
        state = Gradients(solution, residual, direction, image, *by_column, 1 - damping)
        # Chebyshev's bound on the steps that shrink the residual's norm to what is enough.
        shrinkage = max(float((enough[going] / to_host(squares)[going]).min()) ** 0.5, 1e-100)
        most = chebyshev_steps(damping, shrinkage, math.sqrt((1 + damping) / (1 - damping)))
        for step in range(1, min(most, MAX_STEPS) + 1):
            self._step(state, self._normalised(residual, -damping))
            if step % backend.check_every:
                continue
            if (near := going & (to_host(squares) <= _NEAR * enough)).any():
                sizes = to_host(backend.column_totals(Total.DISTANCE, residual * roots))
                going = going & (~near | (sizes > allowed))
                if not going.any():
                    break
                state = state._replace(going=backend.array(going))
        return normalized(backend, solution * roots)
