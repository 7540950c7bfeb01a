"""Finding PageRank to within a proven L1 error.

Up to its scale, PageRank is the x that solves ``x = p + damping * walk.T @ x``, in which a sink
simply loses what it has. If the residual of that system is r, the scaled x is off by at most
``2 |r| / ((1 - damping) |x|)``.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from .._arrays import Floats, to_host
from .._wording import argument
from ..backends._protocol import Backend, Gradients, Total
from ..errors import ConvergenceError
from ..linalg._operators import Sparse
from ..linalg._resolvent import chebyshev_steps
from ._context import Context

VECTOR_COPIES = 10  # A solve holds this many vectors for each restart.
_MAX_STEPS = 100_000
_ROUNDING = 2.0**-52  # One step may add this much to the L1 error.
_LEAST_RESIDUAL = 2e-14  # A solver's running record of a smaller residual could be mere rounding.
_NEAR = 30  # The L1 norm is worth taking once the energy is within this factor of what is enough.
_LAG = 1e4  # BiCGSTAB gives up when it is behind plain iteration's worst case by this factor.


def exact_solver(context: Context, damping: float, tol: float) -> Callable[[Floats], Floats]:
    """Make a function from a block of restarts, each of which sums to 1, to their PageRanks."""
    residual, directed, sweeper = tol * (1 - damping) / 2.5, context.graph.directed, None
    hurries = damping > 0 and (residual >= _LEAST_RESIDUAL or not directed)
    if directed and hurries:
        sweeper = context.backend.sweeper(context.adjacency(), context.inverse_strengths("out"))

    backend, walk = context.backend, context.walk("out")
    gradients = _ConjugateGradients(context, damping, tol) if hurries and not directed else None

    def solve(p: Floats) -> Floats:
        if sweeper:
            most = min(2 * math.ceil(math.log(residual * (1 - damping), damping)), _MAX_STEPS)
            if (swept := sweeper(p, damping, residual, most)) is not None:
                return _shares(backend, swept)
        spread, start = walk.T, p
        if gradients:
            start = gradients.solve(p)
        elif hurries and backend.check_every == 1:  # It has to be watched at every step.
            start = _bicgstab(spread, p, damping, residual)
        return _iterate(spread, start, p, damping, tol)

    return solve


def _shares(backend: Backend, x: Floats) -> Floats:
    ranks = backend.xp.maximum(x, 0.0)
    ranks /= backend.column_totals(Total.SUM, ranks)
    return ranks


def power_steps(
    spread: Sparse, ranks: Floats, p: Floats, damping: float, from_sinks: Floats | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each iterate with the one before it, without end. Their columns sum to 1."""
    while True:
        before, ranks = ranks, spread(ranks, damping)
        if from_sinks is not None:
            spread.backend.fill_up(ranks, damping, from_sinks)
        spread.backend.fill_up(ranks, 1.0, p)
        yield ranks, before


def _iterate(spread: Sparse, start: Floats, p: Floats, damping: float, tol: float) -> Floats:
    """Run power iteration, which bounds its own error however the start was found.

    Two vectors that sum to 1 differ by at most 2, and each step shrinks the error by the damping.
    A step's change gives a second bound, which is the smaller one unless the walk is periodic.
    """
    backend, xp, every = spread.backend, spread.backend.xp, spread.backend.check_every
    per_change = damping / (1 - damping)
    # A step changes at most 2 * damping**steps, so by this one even the second bound is under tol.
    enough = math.ceil(math.log(tol / 4 / per_change, damping)) if damping else 0
    most, errors = min(max(enough, 0) + every + 1, _MAX_STEPS), np.full(p.shape[1], 2.0)
    bound, result, going = 2.0, start, np.ones(p.shape[1], bool)
    for step, (ranks, before) in enumerate(islice(power_steps(spread, start, p, damping), most)):
        bound, errors = damping * bound + _ROUNDING, damping * errors + _ROUNDING
        if step % every and bound > tol:
            continue
        change = to_host(backend.column_totals(Total.DISTANCE, ranks, before))
        errors = np.minimum(errors, per_change * change)
        # Each column stops for itself, whatever shares its block.
        ending = going & (errors <= tol)
        if ending.any():
            result = ranks if ending.all() else xp.where(backend.array(ending), ranks, result)
            going &= ~ending
            if not going.any():
                return xp.maximum(result, 0.0)
    error = float(errors.max())
    cause = (
        f"{argument('damping', damping)} needs more than {most:,} steps; lower it, or raise"
        if most == _MAX_STEPS
        else "rounding allows no less; raise"
    )
    raise ConvergenceError(
        f"PageRank stopped at an error of {error:.2g}, above {argument('tol', tol)}: {cause} "
        + argument("tol"),
        error,
    )


class _ConjugateGradients:
    """Solves for rank / sqrt(degree), a symmetric system on an undirected graph, in fewer steps."""

    def __init__(self, context: Context, damping: float, tol: float) -> None:
        xp, degrees = context.xp, context.walkable_strengths("out")
        self._backend, self._damping, self._tol = context.backend, damping, max(tol, 1e-15)
        self._linked = (degrees > 0)[:, None]
        volumes = xp.where(degrees > 0, degrees, 1.0)
        self._roots, self._volume = xp.sqrt(volumes)[:, None], float(volumes.sum())
        scaling = 1 / self._roots.ravel()
        self._normalised = Sparse(context.backend, context.adjacency(), scaling, scaling)

    def solve(self, p: Floats) -> Floats:
        backend, xp, damping, roots = self._backend, self._backend.xp, self._damping, self._roots
        # From the solution's total, the residual's L1 norm at which the error is under tol.
        linked = to_host(backend.column_totals(Total.SUM, p * self._linked))
        allowed = self._tol * (1 - damping + linked * damping)
        # By Cauchy-Schwarz, a residual with this energy is surely within what is allowed.
        enough, going, residual = allowed**2 / self._volume, np.ones(p.shape[1], bool), p / roots
        solution, direction, bent = xp.zeros((3, *p.shape))
        turns, curvatures = xp.zeros((2, len(going)))
        energies = backend.column_totals(Total.PRODUCTS, residual, residual)
        state = Gradients(
            solution,
            residual,
            direction,
            bent,
            energies,
            turns,
            curvatures,
            backend.array(going),
            1 - damping,
        )
        # Chebyshev's bound on the steps that shrink the residual's norm to what is enough.
        shrinkage = max(float((enough / to_host(energies)).min()) ** 0.5, 1e-100)
        most = chebyshev_steps(damping, shrinkage, math.sqrt((1 + damping) / (1 - damping)))
        for step in range(1, min(most, _MAX_STEPS) + 1):
            backend.conjugate_step(state, self._normalised(residual, -damping))
            if step % backend.check_every:
                continue
            if (near := going & (to_host(energies) <= _NEAR * enough)).any():
                sizes = to_host(backend.column_totals(Total.DISTANCE, residual * roots))
                going = going & (~near | (sizes > allowed))
                if not going.any():
                    break
                state = state._replace(going=backend.array(going))
        return _shares(backend, solution * roots)


def _bicgstab(spread: Sparse, p: Floats, damping: float, allowed: float) -> Floats:
    """Solve a directed graph's system in fewer products (van der Vorst 1992), or get part way."""
    backend = spread.backend
    xp, dots, blend, ones = (
        backend.xp,
        partial(backend.column_totals, Total.PRODUCTS),
        backend.blend,
        backend.xp.ones(p.shape[1]),
    )
    solution, residual, direction = xp.zeros(p.shape), p.copy(), p.copy()
    # The usual shadow, p itself, is at right angles to every later residual on many graphs.
    shadow = backend.array(np.random.default_rng(0).random((len(p), 1))) * ones
    overlap, size = dots(shadow, residual), ones
    for step in range(1, _MAX_STEPS // 2):
        image = spread(direction, -damping, (1.0, direction))
        length = _ratio(overlap, dots(shadow, image))
        blend(solution, ones, direction, length)
        blend(residual, ones, image, -length)
        second = spread(residual, -damping, (1.0, residual))
        weight = _ratio(dots(second, residual), dots(second, second))
        blend(solution, ones, residual, weight)
        blend(residual, ones, second, -weight)
        size = backend.column_totals(Total.DISTANCE, residual)
        going = size > allowed * backend.column_totals(Total.SUM, solution)
        lagging = ~(size < _LAG * damping ** (2 * step)) & ~(size <= allowed)
        if not bool(going.any()) or bool(lagging.any()):
            break
        before, overlap = overlap, dots(shadow, residual)
        kept = _ratio(overlap * length, before * weight)
        blend(direction, ones, image, -weight)
        blend(direction, kept, residual, ones)
    return _shares(backend, xp.where(size < 0.5, solution, p))


def _ratio(a: Floats, b: Floats) -> Floats:
    """Divide, but give 0 for a column that is solved already or has broken down."""
    usable = abs(b) > 1e-30 * abs(a) + 1e-300
    return a * usable / (b + ~usable)
