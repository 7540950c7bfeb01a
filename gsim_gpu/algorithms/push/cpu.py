"""Pushing sparse vectors along edges, for as long as a node holds enough to be worth its edges.

All the nodes that are over their thresholds send at once, and then the next round begins. Amounts
are 64-bit integers, and a share is rounded down. A sender keeps one unit, so that only an untouched
node holds 0. push.cu does the same, bit for bit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Int32s, Int64s, Nodes
from ...backends.cpu import _pool
from ...backends.cpu._collector import ROOM, collector_for
from ...backends.cpu._jit import Indices, frozen, helper, index, kernel, or_empty, signed, structure
from ...backends.cpu._memory import untouched
from ...backends.cpu._patches import Slots, slot_of, slots_of
from ...backends.cpu._transpose import CACHED_LISTS
from ...backends.cpu.simd import prefetch
from ...graph._csr import Csr, offsets_of
from ...graph._patch import halves, patch_of, value_halves
from .records import ENTRY_BYTES, Push, Pushed, PushRule

_TYPICAL_WORK = 50_000  # The work of a push that repeats is unknown until it has run.
_ENTRY_WORK = 30
_AHEAD = 32  # Nodes are prefetched up to this far ahead.
_NEVER = 2.0**62  # No node holds this much.
# A round may watch for nodes that rise, its shares may vary by edge, and there may be a patch.
_WATCHES, _VARIES, _PATCHED = 1, 2, 4
_ADD, _RAISE = range(2)


class _Edges(NamedTuple):
    """Some rows, and what follows from each. An array that the rule lacks is empty."""

    ptr: Int64s
    neighbors: Indices
    weights: Floats
    scales: Floats
    costs: NDArray[np.float32]


class _Rule(NamedTuple):
    """A `PushRule` as the kernel takes it."""

    base: _Edges
    store: _Edges
    patch: Slots
    receiver_scales: Floats
    factor: float
    foresight: float
    repeats: bool
    squares: bool
    unit: float
    total_unit: float


class _Vectors(NamedTuple):
    """If there are no vectors, the arrays are empty."""

    ptr: Int64s
    nodes: Indices
    values: Floats


class _Batch(NamedTuple):
    starts: _Vectors
    added: _Vectors
    floors: _Vectors
    thresholds: Floats
    least: Floats
    factors: Floats
    bias: Floats
    looking_from: Floats
    counts: Int32s  # This and the next receive a result for each vector.
    totals: Floats


class _Scratch(NamedTuple):
    """One thread's workspace. Between vectors, nothing is held or sent."""

    held: Int64s
    sent: Int64s
    touched: Indices
    spent: Indices  # These nodes have sent.
    risen: Indices  # These are over their thresholds, and send in the next round.
    senders: Indices
    amounts: Int64s  # Each sender gives this much in the current round.


class _Entries(NamedTuple):
    nodes: Nodes
    values: Floats


_NO_VECTORS = _Vectors(or_empty(None, np.int64), or_empty(None, np.int32), or_empty(None))


class CpuPusher:
    def __init__(self, rule: PushRule, budget: int, threads: int) -> None:
        rows, scales = rule.rows, value_halves(rule.scales)
        of_senders = (None, None) if rule.scales_receivers else scales
        base, store = (
            _Edges(*structure(own), or_empty(own.weights), or_empty(x), or_empty(y, np.float32))
            for own, x, y in zip(halves(rows), of_senders, value_halves(rule.costs), strict=True)
        )
        self._rule = _Rule(
            base,
            store,
            slots_of(patch_of(rows)),
            or_empty(scales[0] if rule.scales_receivers else None),
            float(rule.factor),
            float(rule.foresight),
            rule.repeats,
            rule.squares,
            *rule.units(),
        )
        self._n, self._most, self._threads = rows.n_cols, budget // ENTRY_BYTES, threads
        self._collector = collector_for(_new_workspace, rows.n_cols, threads)

    def __call__(self, push: Push) -> Pushed:
        count, threads = push.starts.n_rows, self._threads
        batch = _Batch(
            starts=_vectors_of(push.starts),
            added=_vectors_of(push.added),
            floors=_vectors_of(push.floors),
            thresholds=frozen(push.thresholds),
            least=frozen(push.least),
            factors=or_empty(push.factors),
            bias=or_empty(push.bias),
            looking_from=or_empty(push.looking_from),
            counts=np.empty(count, np.int32),
            totals=np.empty(count),
        )
        if self._rule.repeats:
            bounds = _pool.even(count, _TYPICAL_WORK, threads, 16)
        else:
            entries = push.starts.indptr + (push.added.indptr if push.added else 0)
            bounds = _pool.balanced(entries * _ENTRY_WORK, threads)
        most = self._most if count > 1 else self._n
        nodes, values = self._collector.run(_push, bounds, self._rule, batch, most=most)
        return Pushed(Csr(offsets_of(batch.counts), nodes, values, self._n), batch.totals)


def _vectors_of(rows: Csr | None) -> _Vectors:
    return _NO_VECTORS if rows is None else _Vectors(*structure(rows), frozen(rows.values()))


def _new_workspace(n: int) -> tuple[_Scratch, _Entries]:
    nodes, words = partial(untouched, n + 1, np.uint32), partial(untouched, n + 1, np.int64)
    scratch = _Scratch(
        held=np.zeros(n + 1, np.int64),  # It is read at random, so large pages pay.
        sent=words(),
        touched=nodes(),
        spent=nodes(),
        risen=nodes(),
        senders=nodes(),
        amounts=words(),
    )
    return scratch, _Entries(untouched(n + ROOM, np.int32), untouched(n + ROOM, np.float64))


@helper
def _limit(case: int, node: int, threshold: float, rule: _Rule) -> int:
    """Find the most that a node holds without sending. ``threshold`` is in units."""
    limit = threshold
    if len(rule.base.costs):
        slot = slot_of(node, rule.patch) if case & _PATCHED else -1
        limit *= rule.base.costs[node] if slot < 0 else rule.store.costs[index(slot)]
    return signed(min(limit, _NEVER)) + 1


@helper
def _first_edge(node: int, base: _Edges) -> int:
    """Say where a row begins in the base. A node that is newer than that has an empty one."""
    return base.ptr[min(index(node), index(len(base.ptr) - 1))]


@helper
def _ahead(vectors: _Vectors, at: int, end: int) -> int:
    return vectors.nodes[min(at + index(_AHEAD), end - index(1))]


@helper
def _prefetch_neighbors(case: int, node: int, rule: _Rule, held: Int64s) -> None:
    base, first = rule.base, _first_edge(node, rule.base)
    for edge in range(index(first), index(min(_first_edge(node + index(1), base), first + _AHEAD))):
        prefetch(held, base.neighbors[edge])
        if len(rule.receiver_scales):
            prefetch(rule.receiver_scales, base.neighbors[edge])
        if case & _WATCHES and len(base.costs):
            prefetch(base.costs, base.neighbors[edge])


@helper
def _round(
    case: int,
    n_senders: int,
    n_touched: int,
    threshold: float,
    rule: _Rule,
    scratch: _Scratch,
) -> tuple[int, int]:
    """Share out the senders' amounts, and return the numbers of nodes touched and risen.

    The case is a constant, so each has a loop of its own.
    """
    base, senders, held, n_risen = rule.base, scratch.senders, scratch.held, index(0)
    for at in range(n_senders):
        if at + 8 < n_senders:
            prefetch(base.ptr, senders[at + 8])
            prefetch(base.scales, senders[at + 8])
            prefetch(base.neighbors, _first_edge(senders[at + 4], base))
            prefetch(base.neighbors, _first_edge(senders[at + 4], base) + 16)
            if len(held) > CACHED_LISTS:
                _prefetch_neighbors(case, senders[at + 2], rule, held)
        slot, amount = slot_of(senders[at], rule.patch), scratch.amounts[at] * rule.factor
        edges, row = (base, index(senders[at])) if slot < 0 else (rule.store, index(slot))
        scale = edges.scales[row] if len(edges.scales) else 1.0
        share = signed(amount * min(scale, 1.0))
        for edge in range(index(edges.ptr[row]), index(edges.ptr[row + index(1)])):
            target = edges.neighbors[edge]
            if case & _VARIES:
                scale = rule.receiver_scales[target] if len(rule.receiver_scales) else scale
                share = signed(
                    amount * (edges.weights[edge] * scale if len(edges.weights) else scale)
                )
            before = held[target]
            held[target], scratch.touched[n_touched] = before + share, target
            n_touched += index((before == 0) & (share > 0))
            # This tests ``before <= limit < before + share`` in one comparison.
            if case & _WATCHES and index(_limit(case, target, threshold, rule) - before) < index(
                share
            ):
                prefetch(base.ptr, target)
                scratch.risen[n_risen] = target
                n_risen += index(1)
    return n_touched, signed(n_risen)


@helper
def _repeat(
    row: int,
    threshold: float,
    starts: _Vectors,
    rule: _Rule,
    steps: int,
    allowance: Int64s,
    scratch: _Scratch,
) -> tuple[int, int]:
    """Push until no node is over its threshold. Each then holds all that it ever had.

    Return the number of nodes touched, and the steps so far.
    """
    held, sent, n_touched, n_risen, n_spent = scratch.held, scratch.sent, index(0), 0, 0
    end = index(starts.ptr[row + 1])
    for at in range(index(starts.ptr[row]), end):
        later = _ahead(starts, at, end)
        prefetch(held, later)
        prefetch(rule.base.costs, later)
        node, amount = starts.nodes[at], signed(starts.values[at] * rule.unit)
        held[node], scratch.touched[n_touched], scratch.risen[n_risen] = amount, node, node
        n_touched += index(amount > 0)
        n_risen += amount > _limit(_PATCHED, node, threshold, rule)
    while n_risen and steps <= allowance[0]:
        for at in range(index(n_risen)):
            prefetch(sent, scratch.risen[min(at + index(_AHEAD), index(n_risen - 1))])
            node = scratch.senders[at] = scratch.spent[n_spent] = scratch.risen[at]
            n_spent += sent[node] == 0
            steps += 1 + _first_edge(node + index(1), rule.base) - _first_edge(node, rule.base)
            scratch.amounts[at], held[node] = held[node] - 1, 1
            sent[node] += scratch.amounts[at]
        given = n_risen, n_touched, threshold, rule, scratch
        varies = len(rule.base.weights) > 0 or len(rule.receiver_scales) > 0
        if len(rule.patch.marks) and varies:
            n_touched, n_risen = _round(_WATCHES | _VARIES | _PATCHED, *given)
        elif len(rule.patch.marks):
            n_touched, n_risen = _round(_WATCHES | _PATCHED, *given)
        elif varies:
            n_touched, n_risen = _round(_WATCHES | _VARIES, *given)
        else:
            n_touched, n_risen = _round(_WATCHES, *given)
    for node in scratch.spent[:n_spent]:
        held[node], sent[node] = held[node] + sent[node], 0
    return n_touched, steps


@helper
def _step(row: int, threshold: float, starts: _Vectors, rule: _Rule, scratch: _Scratch) -> int:
    n_senders, end = 0, index(starts.ptr[row + 1])
    for at in range(index(starts.ptr[row]), end):
        prefetch(rule.base.costs, _ahead(starts, at, end))
        node, amount = starts.nodes[at], signed(starts.values[at] * rule.unit)
        scratch.senders[index(n_senders)], scratch.amounts[index(n_senders)] = node, amount
        n_senders += amount > _limit(_PATCHED, node, threshold, rule)
    if len(rule.base.weights) or len(rule.receiver_scales):
        return _round(_VARIES, n_senders, index(0), threshold, rule, scratch)[0]
    return _round(0, n_senders, index(0), threshold, rule, scratch)[0]


@helper
def _look_ahead(level: int, n_touched: int, rule: _Rule, scratch: _Scratch) -> int:
    """Give the nodes over a level their gains. Return what that adds to the vector's total."""
    held, base, count, surplus = scratch.held, rule.base, index(0), 0
    for node in scratch.touched[:n_touched]:
        scratch.senders[count] = node
        count += index(held[node] > level)
    for at in range(count):
        node, arriving = scratch.senders[at], 0
        slot = slot_of(node, rule.patch)
        edges, row = (base, index(node)) if slot < 0 else (rule.store, index(slot))
        for edge in range(index(edges.ptr[row]), index(edges.ptr[row + index(1)])):
            other = edges.neighbors[edge]
            slot = slot_of(other, rule.patch)
            scale = base.scales[other] if slot < 0 else rule.store.scales[index(slot)]
            scale = edges.weights[edge] * scale if len(edges.weights) else scale
            arriving += signed((held[other] & -2) * rule.factor * scale)
        # All that was sent to it, it has held. So the rest is what its neighbours still keep.
        scratch.amounts[at] = signed(max(arriving - held[node], 0) * rule.foresight)
    for at in range(count):
        node = scratch.senders[at]
        surplus -= signed((held[node] & -2) * (1 / rule.unit) * rule.total_unit)
        held[node] += scratch.amounts[at]
        surplus += signed((held[node] & -2) * (1 / rule.unit) * rule.total_unit)
    return surplus


@helper
def _merge(
    how: int, row: int, batch: _Batch, n_touched: int, unit: float, scratch: _Scratch
) -> int:
    """Add the batch's vector to what the nodes hold, or else raise that to its floors."""
    vectors = batch.added if how == _ADD else batch.floors
    if len(vectors.ptr):
        end = index(vectors.ptr[row + 1])
        for at in range(index(vectors.ptr[row]), end):
            prefetch(scratch.held, _ahead(vectors, at, end))
            if how == _ADD and len(batch.factors):
                prefetch(batch.factors, _ahead(vectors, at, end))
            node, value = vectors.nodes[at], vectors.values[at]
            if how == _ADD and len(batch.factors):
                value *= batch.factors[node]
            before, amount = scratch.held[node], max(signed(value * unit), 1)
            scratch.held[node] = before + amount if how == _ADD else max(before, amount)
            scratch.touched[n_touched] = node
            n_touched += index(before == 0)
    return n_touched


@kernel
def _push(
    start: int,
    stop: int,
    rule: _Rule,
    batch: _Batch,
    allowance: Int64s,
    scratch: _Scratch,
    found: _Entries,
) -> tuple[int, int]:
    row, filled, per_unit, steps = start, index(0), 1 / rule.unit, 0
    while row < stop and filled < ROOM:
        threshold = batch.thresholds[row] * rule.unit
        if rule.repeats:
            n_touched, steps = _repeat(
                row, threshold, batch.starts, rule, steps, allowance, scratch
            )
        else:
            n_touched = _step(row, threshold, batch.starts, rule, scratch)
        n_touched = _merge(_ADD, row, batch, n_touched, rule.unit, scratch)
        n_touched = _merge(_RAISE, row, batch, n_touched, rule.unit, scratch)
        first, total, least = filled, 0, batch.least[row]
        if len(batch.looking_from):
            level = signed(min(batch.looking_from[row] * rule.unit, _NEVER))
            total -= _look_ahead(level, n_touched, rule, scratch)
        for at in range(n_touched):
            node, later = scratch.touched[at], scratch.touched[min(at + index(_AHEAD), n_touched)]
            prefetch(scratch.held, later)
            # The last bit goes, so that a node with nothing but its one unit has the value 0.
            value, scratch.held[node] = (scratch.held[node] & -2) * per_unit, 0
            total += signed((value * value if rule.squares else value) * rule.total_unit)
            if len(batch.bias):
                prefetch(batch.bias, later)
                value += batch.bias[node]
            found.nodes[filled], found.values[filled] = node, value
            filled += index(value >= least)
        steps += signed(n_touched)
        if steps > allowance[0]:
            return row, signed(first)
        batch.counts[row], batch.totals[row] = filled - first, total / rule.total_unit
        row += 1
    return row, signed(filled)
