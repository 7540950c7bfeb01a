"""The diagonal of classic SimRank, in linear memory.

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
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int64s, Mask, Nodes, to_host
from ..._convergence import steps_to
from ..._wording import argument
from ...algorithms.meetings import meetings_for
from ...algorithms.meetings.records import MeetingRule
from ...errors import ConvergenceError
from ...graph._csr import equal_shares, offsets_of
from ...linalg._gmres import gmres
from ...linalg._operators import Operator, Sparse
from .._context import Context
from .._progress import reporter
from ._equations import Equations
from ._hub_meetings import WithHubs, stopped_at, stopping_hubs

_FIRST_GRAIN = 1 / 24  # A walk samples the masses under its *grain*, and moves the others exactly.
_DEVIATIONS = 2  # This many standard deviations of an equation's error must fit within tol.
_MAX_ERROR_FACTOR = (
    8  # An equation errs by at most this many times tol, however little its node matters.
)
# A meeting that the samples missed shows in no variance, so it is allowed this many grains squared.
_MISSED_MEETING = 20
_DRIFTS = (
    3  # An equation is outdated once so many times its drift would be more than its allowance.
)
_MAX_ROUNDS = 60
_FIRST_WIDTH = 16  # At first, an equation keeps this many terms.
# The equations of one round may keep this many terms in all, which spares later rounds.
_SPARE_TERMS = 4_000_000
_TERM_BYTES = 64  # A batch of equations takes this much for each term while it is written.
_LEAST_BATCH = 250_000  # Fewer terms would save little, and every product visits every batch.
_TICKS = 1000  # Progress is reported out of this total.
_COARSEST = 0.1  # A coarser sample of the terms could make the rounds diverge.


def classic_diagonal(context: Context, walk: Sparse, decay: float, tol: float, seed: int) -> Floats:
    if not walk.rows.nnz:
        return context.xp.ones(walk.shape[0])
    with reporter(context.progress, "fitting SimRank's diagonal") as report:
        diagonal = _Search(context, walk, decay, tol).run(seed, report)
        report(_TICKS, _TICKS)
    return diagonal


def allowances(context: Context, walk: Sparse, decay: float, tol: float) -> Floats:
    """Say how far each node's equation may err."""
    if not walk.rows.nnz:
        return context.xp.zeros(walk.shape[0])
    return _Search(context, walk, decay, tol).allowed


class OldDiagonal(NamedTuple):
    """A diagonal from before an edit, by the nodes that are there now."""

    values: Floats
    allowed: Floats
    drift: Floats  # The edits since each entry was found have moved it by at most this.


def mended_diagonal(
    context: Context, walk: Sparse, decay: float, tol: float, seed: int, old: OldDiagonal
) -> tuple[Floats, Floats, Mask]:
    """Solve again for the entries that may be too far off. Give the drift too, and mark those."""
    xp, n = context.xp, walk.shape[0]
    if not walk.rows.nnz:
        return xp.ones(n), xp.zeros(n), xp.ones(n, np.bool_)
    search, diagonal = _Search(context, walk, decay, tol), old.values
    # An entry that was accurate enough is no longer so, if more now depends on it.
    drift = old.drift + xp.maximum(old.allowed - search.allowed, 0.0)
    is_stale = drift > search.allowed / _DRIFTS
    with reporter(context.progress, "mending SimRank's diagonal") as report:
        if bool(is_stale.any()):
            diagonal = search.run(seed, report, (diagonal, is_stale))
        report(_TICKS, _TICKS)
    return diagonal, xp.where(is_stale, 0.0, drift), is_stale


class _Search:
    def __init__(self, context: Context, walk: Sparse, decay: float, tol: float) -> None:
        backend, xp, n = context.backend, context.xp, walk.shape[0]
        self._xp, self._n, self._tol = xp, n, tol
        room = min(context.memory.budget() // 16, backend.batch_bytes)
        self._batch_terms = max(room // _TERM_BYTES, n // 4, _LEAST_BATCH)
        rows = walk.rows
        if rows.weights is None:
            squares = context.inverse_strengths("in")
        else:
            rows = walk.explicit()
            squares = backend.row_sums(rows.with_weights(rows.values() ** 2))
        # This is a first guess. With one way to go, two walks meet at once, and it is exact.
        self._diagonal = 1 - decay * squares
        rule = MeetingRule(rows, decay, steps_to(tol / 20, decay), tol / 10)
        self._context, self._walk, self._rule = context, walk, rule
        self._meetings = meetings_for(backend, rule, context.memory.budget())
        largest, second = self._meetings.largest_steps()
        # A pair may meet at many nodes. With the root, their errors add up to that of about one.
        self._importance = decay * second * xp.sqrt(largest)
        self.allowed = tol / xp.maximum(_DEVIATIONS * self._importance, 1 / _MAX_ERROR_FACTOR)
        # A node with one neighbour needs no walk, if it can bear the error that it inherits.
        self._needs_walk = (rows.degrees() > 1) | (walk(self.allowed, decay) > self.allowed)
        self._equations = Equations(backend, n, self._meetings.product_of)
        self._is_hub: Mask = xp.zeros(n, np.bool_)  # The walks stop at these nodes.

    def run(
        self,
        seed: int,
        report: Callable[[int, int], object],
        earlier: tuple[Floats, Mask] | None = None,
    ) -> Floats:
        """Given an earlier diagonal, find only the entries that are marked."""
        xp, n, tol, equations, allowed = self._xp, self._n, self._tol, self._equations, self.allowed
        widths, drift, is_sampled = xp.full(n, _FIRST_WIDTH), xp.zeros(n), self._needs_walk
        if earlier:
            old, is_stale = earlier
            self._diagonal = xp.where(is_stale, self._diagonal, old)
            is_sampled = is_sampled & is_stale
        equations.constants, grains = 1 - self._diagonal, _FIRST_GRAIN * is_sampled
        if not len(pending := xp.flatnonzero(is_sampled).astype(np.int32)):
            return self._diagonal
        operator = self._stop_at_hubs(is_sampled)
        for turn in range(_MAX_ROUNDS):
            room = xp.minimum(xp.maximum(widths[pending], _SPARE_TERMS // len(pending)), n)
            key, tell = (seed * _MAX_ROUNDS + turn) % 2**31, partial(_report_round, report, turn)
            self._estimate(pending, grains[pending], room, key, tell)
            drift[pending] = 0
            coarseness = equations.coarseness(pending) / _COARSEST
            if len(coarse := xp.flatnonzero(coarseness > 1)):
                pending = pending[coarse]
                wider = xp.minimum(room[coarse] * 1.5 * coarseness[coarse], n)
                widths[pending] = wider.astype(np.int64)
                continue
            drift += equations.drift(self._solve(operator) * ~self._is_hub)

            unseen = (
                xp.maximum(_MISSED_MEETING * self._importance, 2 / _MAX_ERROR_FACTOR)
                * grains**2
                / tol
            )
            excess = xp.hypot(equations.deviations / allowed, unseen)
            rough, stale = excess > 1, drift > allowed / _DRIFTS
            pending = xp.flatnonzero(rough | stale).astype(np.int32)
            if not len(pending):
                return xp.maximum(self._diagonal, 0)
            widths[stale & ~rough] *= 4
            grains[rough] *= xp.minimum(xp.maximum(0.6 / excess[rough], 1 / 64), 1 / 2)
        error = float(xp.maximum(equations.deviations, drift)[pending].max())
        raise ConvergenceError(
            f"SimRank's diagonal is still uncertain by {error:.2g}: raise {argument('tol')}, or "
            f"use {argument('method', 'dense')}",
            error,
        )

    def _stop_at_hubs(self, is_sampled: Mask) -> Operator:
        """End the walks at any large hubs, and give the equations that make up for it."""
        context, walk, rule = self._context, self._walk, self._rule
        self._is_hub = is_hub = stopping_hubs(walk, is_sampled, self._tol)
        if not bool(is_hub.any()):
            return self._equations
        rule = rule._replace(rows=stopped_at(is_hub, rule.rows))
        self._meetings = meetings_for(context.backend, rule, context.memory.budget())
        return WithHubs(context, self._equations, walk, is_hub, is_sampled, rule.decay, rule.depth)

    def _estimate(
        self,
        nodes: Nodes,
        grains: Floats,
        widths: Int64s,
        key: int,
        report: Callable[[float], object],
    ) -> None:
        """Write the equations of these nodes anew, with about ``widths`` terms each."""
        count, bounds = -(-int(widths.sum()) // self._batch_terms), [0, len(nodes)]
        if count > 1:
            bounds = equal_shares(to_host(offsets_of(widths)), count)
        diagonal = self._diagonal * ~self._is_hub
        for at in range(len(bounds) - 1):
            part = slice(bounds[at], bounds[at + 1])
            rows = self._equations.blank_rows(widths[part])
            tell = partial(_report_part, report, at, len(bounds) - 1)
            self._meetings(nodes[part], grains[part], diagonal, key, rows, tell)
            self._equations.replace(nodes[part], rows)
            self._equations.shed()

    def _solve(self, operator: Operator) -> Floats:
        """Solve the equations as they stand, and return how the diagonal changed."""
        before, limit = self._diagonal, max(self._tol / 20, 1e-14 * self._n**0.5)
        wanted = 1 - self._equations.constants
        self._diagonal, residual = gmres(operator, wanted, before, limit)
        if residual > limit:
            raise ConvergenceError(
                f"SimRank's diagonal did not converge: residual {residual:.2g}", residual
            )
        return self._diagonal - before


def _report_part(report: Callable[[float], object], at: int, count: int, share: float) -> None:
    report((at + share) / count)


def _report_round(report: Callable[[int, int], object], turn: int, share: float) -> None:
    """The number of rounds is unknown, so each takes a third of what is left of the whole."""
    report(min(int(_TICKS * (1 - (2 / 3) ** turn * (1 - share / 3))), _TICKS - 1), _TICKS)
