"""Pushes that stop at a hub with many leaves, and then share one push from that hub.

A walk that reaches such a hub goes to all its leaves and back, dozens of times, and so would that
of every leaf. But a push is linear: what follows from a hub is the amount that arrived, times the
result of one push from the hub itself.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Nodes, to_host
from ...algorithms.push.records import Push, Pushed, Pusher, PushRule
from ...graph._csr import Csr, from_keys, offsets_of, pack
from ...graph._patch import AnyRows, ByNode, PatchedValues, by_node, from_base, located
from ...linalg._operators import Sparse
from .._context import Context, inverses
from ._pushes import pusher_of, rule_along, unit_vectors

_LEAST_DEGREE = 256
_LEAFY_SHARE = 0.6  # The neighbours of such a hub step back to it with at least this mean chance.
# Several hubs may have the same leaves. Their pushes add little if each covers much of the graph.
_JOINT_SHARE, _WIDE_SHARE = 1 / 32, 0.25
# Stopping costs every source a pass over its result. That pays only if the hubs' leaves would else
# take this many steps in each round, for each node of the graph.
_STEPS_PER_NODE = 500
_HUBS_SHARE = 0.25  # The hubs' pushes get this share of a threshold, and the source's the rest.
_KEPT_PER_NODE = 8  # The hubs' pushes are forgotten once they hold this many entries for each node.


def leafy_hubs(context: Context, rows: AnyRows) -> Nodes:
    """List the hubs whose walks are worth sharing. An edit changes them only at the next fold."""

    def find(base: Csr) -> Nodes:
        xp, backend, degrees = context.xp, context.backend, base.degrees()
        if not bool((degrees >= _LEAST_DEGREE).any()):
            return xp.zeros(0, np.int32)
        arrivals = backend.column_sums(base.scaled(inverses(backend.row_sums(base)), None))
        shares = xp.where(degrees >= _WIDE_SHARE * base.n_rows, _JOINT_SHARE, _LEAFY_SHARE)
        hubs = xp.flatnonzero((degrees >= _LEAST_DEGREE) & (arrivals >= shares * degrees))
        steps = float(to_host(arrivals[hubs] * degrees[hubs]).sum())
        return hubs[: len(hubs) * (steps >= _STEPS_PER_NODE * base.n_rows)].astype(np.int32)

    return from_base(rows, "leafy hubs", find)


def sharing_pusher(context: Context, rule: PushRule, hubs: Nodes) -> Pusher:
    """Prepare a push that repeats. Its results keep the error bounds of a plain one."""
    return _SharingPusher(context, rule, hubs) if len(hubs) else pusher_of(context, rule)


class _SharingPusher:
    def __init__(self, context: Context, rule: PushRule, hubs: Nodes) -> None:
        self._context, self._rule, self._n = context, rule, rule.rows.n_cols
        costs = rule.costs
        if costs is None:
            costs = by_node(rule.rows, "ones", lambda x: context.xp.ones(x.n_rows, np.float32))
        self._hubs, self._hub_costs = hubs, to_host(costs[hubs])
        self._plain = pusher_of(context, rule)
        self._costs = _never_sending(hubs, rule, costs)
        self._stopping = pusher_of(context, rule._replace(costs=self._costs))
        self._onward: dict[tuple[int, int], Csr] = {}

    def __call__(self, push: Push) -> Pushed:
        nothing = self._context.xp.zeros(push.starts.n_rows)
        first = Push(push.starts, (1 - _HUBS_SHARE) * push.thresholds, nothing)
        if self._rule.squares and bool((push.least == math.inf).all()):
            return self._only_totals(first, push.thresholds)
        stopped = self._stopping(first).vectors
        arrived, onward = self._arrivals(stopped, push.thresholds)
        rest = push._replace(starts=arrived, thresholds=nothing, added=stopped)
        return self._along(onward, self._rule.largest)(rest)

    def _only_totals(self, first: Push, thresholds: Floats) -> Pushed:
        """Keep whole vectors only for the sources that reach a hub."""
        xp = self._context.xp
        at_hubs, totals = self._stopping(first._replace(bias=self._hiding_others))
        arrived, onward = self._arrivals(at_hubs, thresholds)
        if len(rows := xp.flatnonzero(arrived.degrees())):
            again = Push(first.starts.take(rows), first.thresholds[rows], first.least[rows])
            stopped = self._stopping(again).vectors
            totals[rows] += self._gained_squares(stopped, arrived.take(rows), onward)
        return Pushed(at_hubs.narrowed(0).widened(self._n), totals)

    @cached_property
    def _hiding_others(self) -> Floats:
        bias = self._context.xp.full(self._n, -np.inf)
        bias[self._hubs] = 0
        return bias

    def _arrivals(self, stopped: Csr, thresholds: Floats) -> tuple[Csr, Csr]:
        """Give the amounts that are yet to go on from hubs, and a row for what follows from each.

        A hub's threshold is rounded down to a power of 4, so that many sources need the same one.
        """
        xp, count = self._context.xp, stopped.n_rows
        at = xp.flatnonzero(self._costs[stopped.indices] == np.inf)
        owners = xp.searchsorted(stopped.indptr, at, side="right") - 1
        places = xp.searchsorted(self._hubs, stopped.indices[at])
        owners, places, amounts, limits = map(
            to_host, (owners, places, stopped.values()[at], thresholds[owners])
        )
        is_over = amounts > (1 - _HUBS_SHARE) * limits * self._hub_costs[places]
        owners, places, amounts, limits = (x[is_over] for x in (owners, places, amounts, limits))
        finer = _HUBS_SHARE * limits / amounts / np.bincount(owners)[owners]
        powers = (np.frexp(np.maximum(finer, 1e-300))[1] - 1) // 2
        pairs, columns = np.unique(pack(places, -np.minimum(powers, 0)), return_inverse=True)
        order = np.argsort(keys := pack(owners, columns))
        arrived = from_keys(keys[order], amounts[order], count, len(pairs))
        rows = [self._onward_from(x >> 32, x & 0xFFFFFFFF) for x in pairs.tolist()]
        return arrived.moved(self._context.backend.array), self._stacked(rows)

    def _onward_from(self, place: int, power: int) -> Csr:
        if (found := self._onward.get((place, power))) is None:
            xp, hub = self._context.xp, self._hubs[place : place + 1]
            push = Push(unit_vectors(hub, self._n), xp.full(1, 0.25**power), xp.zeros(1))
            found = self._plain(push).vectors
            # The amount that arrived is counted at the hub already.
            found = found.with_weights(xp.maximum(found.values() - (found.indices == hub), 0.0))
            is_full = sum(x.nnz for x in [*self._onward.values()]) > _KEPT_PER_NODE * self._n
            self._onward = ({} if is_full else self._onward) | {(place, power): found}
        return found

    def _stacked(self, rows: list[Csr]) -> Csr:
        xp = self._context.xp
        rows = rows or [Csr(xp.zeros(2, np.int64), self._hubs[:0], xp.zeros(0), self._n)]
        offsets = self._context.backend.array(offsets_of(np.array([x.nnz for x in rows])))
        nodes = xp.concatenate([x.indices for x in rows])
        return Csr(offsets, nodes, xp.concatenate([x.values() for x in rows]), self._n)

    def _along(self, rows: Csr, largest: float) -> Pusher:
        """Prepare to multiply by a matrix."""
        matrix, squares = Sparse(self._context.backend, rows), self._rule.squares
        rule = rule_along(matrix, None, 1.0, repeats=False, largest=largest, squares=squares)
        return pusher_of(self._context, rule)

    def _gained_squares(self, stopped: Csr, arrived: Csr, onward: Csr) -> Floats:
        """Expand the square of ``stopped + arrived @ onward``, so that the sum is never formed."""
        backend, xp = self._context.backend, self._context.xp
        width, largest = max(self._n, onward.n_rows), 3 * self._n * self._rule.largest**2

        def times(vectors: Csr, along: Pusher, added: Csr | None = None) -> Csr:
            nothing = xp.zeros(vectors.n_rows)
            return along(Push(vectors, nothing, nothing, added)).vectors

        dots = self._along(backend.transposed(onward).widened(width), largest)
        crossed = times(stopped.with_weights(2 * stopped.values()), dots)
        sums = times(arrived, self._along(times(onward, dots), largest), crossed)
        order = xp.argsort(keys := sums.keys())
        places, is_found = located(keys[order], arrived.keys())
        factors = sums.values()[order[places]] * is_found if sums.nnz else 0.0
        return backend.row_sums(arrived.with_weights(arrived.values() * factors))


def _never_sending(hubs: Nodes, rule: PushRule, costs: ByNode[np.float32]) -> ByNode[np.float32]:
    def raised(values: NDArray[np.float32], at: Nodes) -> NDArray[np.float32]:
        values = values.copy()
        values[at] = np.inf
        return values

    if not isinstance(costs, PatchedValues):
        return raised(costs, hubs)
    base = from_base(rule.rows, "stopping costs", lambda _: raised(costs.base, hubs))
    return PatchedValues(base, raised(costs.store, costs.patch.find(hubs)[1]), costs.patch)
