"""Solving x = b + damping * walk.T @ x within one strongly connected component.

In a Gauss-Seidel *sweep*, each node in turn adds its residual to its solution and hands it on. Two
corrections follow each sweep, and together save about two thirds of them. The solution is scaled so
that the residuals add up to 0. Then the step is combined with the one before it, and stretched, so
as to leave the least residual, as in Orthomin(1).
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s
from ....backends.cpu._jit import Rows, helper, index, reordering_kernel
from ....backends.cpu.products import weight_at

GROUP = 4  # Each row of a component is padded to a multiple of this many edges.
_LEAST_STRETCH = 0.1  # A step that is cut to less than this share has stalled.


class Goal(NamedTuple):
    damping: float
    residual: float  # A component is solved once its residual is this share of its solution.
    most: int  # It may take this many sweeps.


class Vectors(NamedTuple):
    """A thread's workspace, with an entry for each node of a component."""

    inflow: Floats
    scaling: Floats
    solution: Floats
    residual: Floats  # The padding's edges lead to entries after those of the component.
    last_solution: Floats
    last_residual: Floats
    solution_step: Floats
    residual_step: Floats


def vectors_for(n: int) -> Vectors:
    return Vectors(*np.zeros((len(Vectors._fields), n + GROUP)))


@helper
def _sweep(inner: Rows, weights: Floats | None, vectors: Vectors) -> None:
    (ptr, columns), residual = inner, vectors.residual
    for node in range(index(len(ptr) - 1)):
        amount, residual[node] = residual[node], 0.0
        vectors.solution[node] += amount
        amount *= vectors.scaling[node]
        at, end = index(ptr[node]), index(ptr[node + index(1)])
        while at < end:
            for _ in range(GROUP):
                residual[columns[at]] += amount * weight_at(weights, at)
                at += index(1)


@reordering_kernel
def _sums(values: Floats) -> tuple[float, float]:
    """Add up the values, and their sizes."""
    total, size = 0.0, 0.0
    for at in range(index(len(values))):
        total, size = total + values[at], size + abs(values[at])
    return total, size


@reordering_kernel
def _scale(n: int, extra: float, vectors: Vectors) -> tuple[float, float, float]:
    """Scale the solution by 1 + extra.

    Return the residual's change times itself, times the last residual, and times the last step.
    """
    own, with_residual, with_step = 0.0, 0.0, 0.0
    for at in range(index(n)):
        residual = vectors.residual[at] + extra * (vectors.residual[at] - vectors.inflow[at])
        vectors.residual[at], step = residual, residual - vectors.last_residual[at]
        own, with_residual = own + step * step, with_residual + step * vectors.last_residual[at]
        with_step += step * vectors.residual_step[at]
    for at in range(index(n)):
        vectors.solution[at] += extra * vectors.solution[at]
    return own, with_residual, with_step


@reordering_kernel
def _restep(
    now: Floats, last: Floats, step: Floats, stretch: float, overlap: float
) -> tuple[float, float]:
    """Correct the step from ``last``. Return the result's L1 norm, and the step's square."""
    size, square = 0.0, 0.0
    for at in range(index(len(now))):
        step[at] = change = stretch * (now[at] - last[at] - overlap * step[at])
        now[at] = last[at] = last[at] + change
        size, square = size + abs(last[at]), square + change * change
    return size, square


@helper
def _begin(inner: Rows, weights: Floats | None, vectors: Vectors) -> None:
    """Find the residual of the first solution."""
    (ptr, columns), n = inner, index(len(inner.ptr) - 1)
    for node in range(n):
        vectors.residual[node] = vectors.inflow[node] - vectors.solution[node]
    for node in range(n):
        amount = vectors.solution[node] * vectors.scaling[node]
        for at in range(index(ptr[node]), index(ptr[node + index(amount != 0)])):
            vectors.residual[columns[at]] += amount * weight_at(weights, at)
    for node in range(n):
        vectors.last_solution[node] = vectors.solution[node]
        vectors.last_residual[node] = vectors.residual[node]
        vectors.solution_step[node] = vectors.residual_step[node] = 0.0


@helper
def solve_component(
    inner: Rows, weights: Floats | None, goal: Goal, allowance: Int64s, vectors: Vectors
) -> bool:
    """Solve a component from the solution as it stands, and tell whether that succeeded."""
    n, square = len(inner.ptr) - 1, 0.0
    solution, residual = vectors.solution[:n], vectors.residual[:n]
    entering, size = _sums(vectors.inflow[:n])
    if size == 0:
        for at in range(index(n)):
            solution[at] = 0.0
        return True
    _begin(inner, weights, vectors)
    # An inflow that is only an earlier component's error may cancel out, and cannot set a scale.
    scales = abs(entering) > size / 2
    for sweep in range(goal.most):
        if allowance[0] < 0:
            break
        _sweep(inner, weights, vectors)
        left = _sums(residual)[0] if scales else 0.0
        extra = left / (entering - left) if scales else 0.0
        own, with_residual, with_step = _scale(n, extra, vectors)
        overlap = with_step / square if square > 0 else 0.0
        rest = own - overlap * with_step
        stretch = -with_residual / rest if rest > 1e-6 * own else 0.0
        # The later half of the sweeps is plain, since those are surer to converge.
        plain = not stretch > _LEAST_STRETCH or sweep == 0 or 2 * sweep > goal.most
        stretch, overlap = (1.0, 0.0) if plain else (stretch, overlap)
        total = _restep(solution, vectors.last_solution, vectors.solution_step, stretch, overlap)[0]
        size, square = _restep(
            residual, vectors.last_residual, vectors.residual_step, stretch, overlap
        )
        if size <= goal.residual * total:
            return True
        square = 0.0 if plain else square
    return False
