"""Solving x = b + damping * walk.T @ x, one strongly connected component at a time.

A node on no cycle is final once all that lead to it are, so it costs one pass over its edges. A
component with cycles is solved by sweeps over its own edges only.
"""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s
from ...._crossovers import Bicgstab
from ....backends.cpu import _pool
from ....backends.cpu._jit import (
    Indices,
    Rows,
    frozen,
    helper,
    index,
    kernel,
    or_none,
    signed,
    structure,
)
from ....backends.cpu.products import weight_at
from ..records import Walk
from ._components import Components
from ._gauss_seidel import GROUP, Goal, Vectors, solve_component, vectors_for

_MOST_WORK = 2_000_000_000  # Sweeps that need more steps than this give way to another method.
_BRIEF = 100_000_000  # Work that is sure to end within so many steps need not be watched.
_PASSES = 10  # A solution costs about this many passes over the graph.


class _Plan(NamedTuple):
    rows: Rows
    scaling: Floats
    components: Components
    inner: Rows  # These are the edges within components, between places in each.


class ComponentSolver:
    def __init__(self, walk: Walk, components: Components, threads: int) -> None:
        rows, n, self._threads = walk.rows, walk.rows.n_rows, threads
        self._largest = int(np.diff(components.ptr).max(initial=0))
        # Pages that are never written take no memory, so these cost only what is on cycles.
        room = rows.nnz + GROUP * n
        inner = Rows(np.empty(n + 1, np.int64), np.empty(room, np.uint32))
        self._weights = or_none(rows.weights), None if rows.weights is None else np.empty(room)
        self._plan = _Plan(structure(rows), frozen(walk.scaling), components, inner)
        self._n_inner = _copy_inner(self._plan, *self._weights, np.full(n, n, np.uint32))

    def __call__(self, panel: Floats, goal: Goal, start: Floats | None) -> Floats | None:
        """Solve for each column, which has no negative entry. Give None if the sweeps run out."""
        out, n = np.array(panel.T, order="C"), len(panel)
        most = min(goal.most, int(_MOST_WORK // min(self._n_inner + 1, Bicgstab.least_size - 1)))
        work = _PASSES * (n + len(self._plan.rows.columns))
        allowance, is_brief = _pool.allowance_of(), len(out) * most * self._n_inner < _BRIEF
        solved = _pool.run(
            _solve,
            _pool.even(len(out), work, self._threads),
            self._threads,
            self._plan,
            *self._weights,
            goal._replace(most=most),
            np.zeros((len(out), 0)) if start is None else np.array(start.T, order="C"),
            out,
            allowance,
            scratch=lambda: vectors_for(self._largest),
            allowance=None if is_brief else allowance,
        )
        return out.T if all(solved) else None


@kernel
def _copy_inner(
    plan: _Plan, weights: Floats | None, inner_weights: Floats | None, places: Indices
) -> int:
    (ptr, columns), (nodes, bounds, cyclic), count = plan.rows, plan.components, index(0)
    for component in range(len(cyclic)):
        if not cyclic[component]:
            continue
        first, end = bounds[component], bounds[component + 1]
        for place in range(first, end):
            places[nodes[place]] = place
        for place in range(first, end):
            plan.inner.ptr[place] = count
            for at in range(index(ptr[nodes[place]]), index(ptr[nodes[place] + 1])):
                plan.inner.columns[count] = other = index(places[columns[at]] - first)
                if inner_weights is not None:
                    inner_weights[count] = weight_at(weights, at)
                count += index(other < index(end - first))
            for spare in range(GROUP - 1):
                plan.inner.columns[count + index(spare)] = end - first + spare
                if inner_weights is not None:
                    inner_weights[count + index(spare)] = 0.0
            count += -count % index(GROUP)
        plan.inner.ptr[end] = count
    return signed(count)


@helper
def _hand_on(amount: float, row: int, rows: Rows, weights: Floats | None, to: Floats) -> None:
    for at in range(index(rows.ptr[row]), index(rows.ptr[row + index(1)])):
        to[rows.columns[at]] += amount * weight_at(weights, at)


@kernel
def _solve(
    start: int,
    stop: int,
    plan: _Plan,
    weights: Floats | None,
    inner_weights: Floats | None,
    goal: Goal,
    guesses: Floats,
    out: Floats,
    allowance: Int64s,
    vectors: Vectors,
) -> bool:
    """Turn each row of ``out`` from b into x. A row of ``guesses`` may be empty."""
    nodes, bounds, cyclic = plan.components
    for row in range(start, stop):
        x, guess = out[row], guesses[row]
        for component in range(len(cyclic) - 1, -1, -1):
            first, end = bounds[component], bounds[component + 1]
            if not cyclic[component]:
                node = nodes[first]
                _hand_on(goal.damping * plan.scaling[node] * x[node], node, plan.rows, weights, x)
                continue
            own, inner = nodes[first:end], Rows(plan.inner.ptr[first : end + 1], plan.inner.columns)
            for place, node in enumerate(own):
                vectors.inflow[place] = x[node]
                vectors.solution[place] = guess[node] if len(guess) else 0.0
                vectors.scaling[place] = goal.damping * plan.scaling[node]
            if not solve_component(inner, inner_weights, goal, allowance, vectors):
                return False
            for place, node in enumerate(own):
                amount = vectors.scaling[place] * vectors.solution[place]
                _hand_on(amount, node, plan.rows, weights, x)
            for place, node in enumerate(own):
                x[node] = vectors.solution[place]
    return True
