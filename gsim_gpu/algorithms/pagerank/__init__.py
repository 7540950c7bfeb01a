"""Finding PageRank to within a proven L1 error.

Up to its scale, PageRank is the x that solves ``x = p + damping * walk.T @ x``, in which a sink
simply loses what it has. If the residual of that system is r, the scaled x is off by at most
``2 |r| / ((1 - damping) |x|)``.
"""

from ..._arrays import Floats
from ...backends._protocol import Backend
from ...backends.cpu._backend import CpuBackend
from .iterations import ConjugateGradients, power_iteration
from .records import Solver, Updates, Walk


def updates_for(backend: Backend) -> Updates:
    if isinstance(backend, CpuBackend):
        from .cpu.updates import CpuUpdates

        return CpuUpdates()
    from .cuda import CudaUpdates

    return CudaUpdates(backend)


def solver_for(backend: Backend, walk: Walk, damping: float, tol: float) -> Solver:
    """Choose a method. Power iteration finishes whatever does not bound its own error."""
    updates = updates_for(backend)

    def iterate(start: Floats, p: Floats) -> Floats:
        return power_iteration(backend, updates, walk.forward(), start, p, damping, tol)

    if damping > 0 and not walk.directed:
        gradients = ConjugateGradients(backend, updates, walk, damping, tol)
        return lambda p, start=None: iterate(gradients.solve(p, start), p)
    # These methods wait for a result at every step, or take one node after another. Either would
    # leave a GPU idle.
    if damping > 0 and isinstance(backend, CpuBackend):
        from .cpu.directed import directed_solver

        return directed_solver(backend, walk, damping, tol, iterate)
    return lambda p, start=None: iterate(p if start is None else start, p)
