"""Charge spreading on the CPU: a frontier over dense arrays that a touched list cleans.

Charge is a 64-bit integer and a sender keeps what does not divide evenly, so the total is exact.
What a node received is its final charge plus what it sent, and only the sender adds to that. It
is kept in two words, since it can pass the full charge many times over. An edge too light for one
unit still carries one, so that its far end is known to be charged. charge.cu does the same.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Int32s, Int64s, Mask, Nodes
from ...backends.cpu import _pool
from ...backends.cpu._collector import ROOM, collector_for
from ...backends.cpu._jit import Indices, helper, index, kernel, or_empty, signed, structure
from ...backends.cpu._memory import untouched
from ...backends.cpu._patches import Slots, slot_of, slots_of
from ...graph._csr import Csr, offsets_of
from ...graph._patch import AnyRows, ByNode, halves, patch_of, value_halves
from .records import FULL_CHARGE, ChargeRule, Charges, Status

SETTLED, SATURATED, MAX_STEPS = map(int, Status)
_LOW = 2**32 - 1
_TYPICAL_WORK = 50_000  # A source's real work is unknown until it has run.


class _Edges(NamedTuple):
    """Some rows. On an unweighted graph, the weights and the strengths are empty."""

    ptr: Int64s
    neighbors: Indices
    weights: Floats
    strengths: Floats


class _Graph(NamedTuple):
    base: _Edges
    store: _Edges
    patch: Slots


class _Starts(NamedTuple):
    ptr: Int64s
    nodes: Indices
    shares: Floats  # This is empty if each start is one node.


class _Frontier(NamedTuple):
    """One thread's workspace, which is clean again after each source."""

    charge: Int64s
    core_number: Indices  # This numbers the nodes that have sent, from 1. The others have 0.
    touched: Indices
    active: Indices
    senders: Indices
    amounts: Int64s  # Each sender gives this much in the current step.
    sent_high: Int64s  # With the next, this is what each node of the core has sent in all.
    sent_low: Int64s


class _Charged(NamedTuple):
    """The charged nodes of several sources, one source after another."""

    nodes: Nodes
    charge: Int64s
    received: Floats
    core: Mask


class _Outcomes(NamedTuple):
    """For each source, the number of charged nodes and of steps, and its status."""

    counts: Int32s
    steps: Int32s
    status: Int32s


class CpuSpreader:
    def __init__(
        self, rows: AnyRows, strengths: ByNode[np.float64] | None, rule: ChargeRule, threads: int
    ) -> None:
        base, store = (
            _Edges(*structure(own), or_empty(own.weights), or_empty(sums))
            for own, sums in zip(halves(rows), value_halves(strengths), strict=True)
        )
        self._graph, self._rule, self._threads = (
            _Graph(base, store, slots_of(patch_of(rows))),
            rule,
            threads,
        )
        self._collector = collector_for(_new_workspace, rows.n_rows, threads)

    def __call__(self, starts: Csr) -> Charges:
        outcomes = _Outcomes(*np.empty((3, starts.n_rows), np.int32))
        bounds = _pool.even(starts.n_rows, _TYPICAL_WORK, self._threads, 16)
        seeds = _Starts(*structure(starts), or_empty(starts.weights))
        given = seeds, self._graph, self._rule, outcomes
        found = _Charged._make(self._collector.run(_spread, bounds, *given))
        return Charges(offsets_of(outcomes.counts), *found, outcomes.steps, outcomes.status)


def _new_workspace(n: int) -> tuple[_Frontier, _Charged]:
    return _new_frontier(n + 1), _new_charged(n + ROOM)


def _new_frontier(size: int) -> _Frontier:
    nodes, words = partial(untouched, size, np.uint32), partial(untouched, size, np.int64)
    return _Frontier(
        charge=words(),
        core_number=nodes(),
        touched=nodes(),
        active=nodes(),
        senders=nodes(),
        amounts=words(),
        sent_high=words(),
        sent_low=words(),
    )


def _new_charged(size: int) -> _Charged:
    return _Charged(
        nodes=untouched(size, np.int32),
        charge=untouched(size, np.int64),
        received=untouched(size, np.float64),
        core=untouched(size, np.bool_),
    )


@helper
def _row_of(node: int, graph: _Graph) -> tuple[_Edges, int]:
    slot = slot_of(node, graph.patch)
    return (graph.base, index(node)) if slot < 0 else (graph.store, index(slot))


@helper
def _can_send(node: int, graph: _Graph) -> bool:
    edges, row = _row_of(node, graph)
    if len(edges.weights):
        return edges.strengths[row] > 0
    return edges.ptr[row + index(1)] > edges.ptr[row]


@helper
def _first_charge(at: int, starts: _Starts) -> int:
    return signed(starts.shares[at] * FULL_CHARGE) if len(starts.shares) else FULL_CHARGE


@helper
def _run(
    row: int,
    starts: _Starts,
    graph: _Graph,
    rule: ChargeRule,
    work: int,
    allowance: Int64s,
    frontier: _Frontier,
) -> tuple[int, int, int, int]:
    """Spread one source's charge. Return the nodes touched, the steps, the status and the work."""
    threshold = rule.threshold
    charge, core_number, amounts = frontier.charge, frontier.core_number, frontier.amounts
    touched, active, senders = frontier.touched, frontier.active, frontier.senders
    sent_high, sent_low = frontier.sent_high, frontier.sent_low
    n_touched = n_risen = n_core = steps = 0
    for at in range(starts.ptr[row], starts.ptr[row + 1]):
        seed = touched[n_touched] = active[n_risen] = starts.nodes[at]
        charge[seed] = _first_charge(at, starts)
        n_touched, n_risen = n_touched + 1, n_risen + (charge[seed] > threshold)
    while True:
        saturated = n_core == n_touched and n_core <= rule.max_saturated
        n_senders = excess = 0
        for node in active[:n_risen]:
            if core_number[node] == 0:
                if not _can_send(node, graph):
                    continue
                n_core += 1
                core_number[node], sent_high[n_core], sent_low[n_core] = n_core, 0, 0
            excess += charge[node] - threshold
            senders[n_senders] = node
            n_senders += 1
        if saturated:
            return n_touched, steps, SATURATED, work
        if n_senders == 0 or excess < rule.min_excess:
            return n_touched, steps, SETTLED, work
        if steps == rule.max_steps or work > allowance[0]:
            return n_touched, steps, MAX_STEPS, work
        steps += 1

        # All take before any gives, so a node rises through the threshold at most once a step.
        n_risen = 0
        for at in range(n_senders):
            node = senders[at]
            amounts[at] = min(signed((charge[node] - rule.kept) * rule.alpha), charge[node] - 1)
            charge[node] -= amounts[at]
            active[n_risen] = node
            n_risen += charge[node] > threshold
        for at in range(n_senders):
            node, amount, sent = senders[at], amounts[at], 0
            edges, own = _row_of(node, graph)
            first, end, weights = (
                index(edges.ptr[own]),
                index(edges.ptr[own + index(1)]),
                edges.weights,
            )
            share, work = amount // signed(end - first), work + 1 + signed(end - first)
            # Shaved by more than rounding can add, so the shares never exceed the amount.
            shaved = float(max(amount - ((amount >> 52) + 1) * (signed(end - first) + 4), 0))
            for edge in range(first, end):
                if len(weights):
                    share = signed(shaved * (weights[edge] / edges.strengths[own]))
                    share += (share == 0) & (weights[edge] > 0) & (shaved > 0)
                target = edges.neighbors[edge]
                before = charge[target]
                charge[target] = before + share
                sent += share
                touched[index(n_touched)] = target
                n_touched += (before == 0) & (share > 0)
                # This tests ``before <= threshold < before + share`` in one comparison.
                if index(threshold - before) < index(share):
                    active[n_risen] = target
                    n_risen += 1
            remainder = amount - sent
            if index(threshold - charge[node]) < index(remainder):
                active[n_risen] = node
                n_risen += 1
            charge[node] += remainder
            sent_high[core_number[node]] += sent >> 32
            sent_low[core_number[node]] += sent & _LOW


@kernel
def _spread(
    start: int,
    stop: int,
    starts: _Starts,
    graph: _Graph,
    rule: ChargeRule,
    outcomes: _Outcomes,
    allowance: Int64s,
    frontier: _Frontier,
    found: _Charged,
) -> tuple[int, int]:
    """Run sources until ``found`` is full. Return the next source, and the entries filled."""
    charge, core_number = frontier.charge, frontier.core_number
    row, filled, work = start, 0, 0
    while row < stop and filled < ROOM:
        n_touched, steps, status, work = _run(row, starts, graph, rule, work, allowance, frontier)
        outcomes.counts[row], outcomes.steps[row], outcomes.status[row] = n_touched, steps, status
        at = starts.ptr[row]  # The seeds were touched first.
        for node in frontier.touched[:n_touched]:
            number = core_number[node]  # The number 0 stands for having sent nothing.
            gained = charge[node] - (_first_charge(at, starts) if at < starts.ptr[row + 1] else 0)
            low = frontier.sent_low[number] + (gained & _LOW)
            high = frontier.sent_high[number] + (gained >> 32) + (low >> 32)
            found.nodes[filled], found.charge[filled] = node, charge[node]
            found.core[filled] = number > 0
            found.received[filled] = float(high) * 2.0**32 + float(low & _LOW)
            charge[node], core_number[node] = 0, 0
            filled, at = filled + 1, at + 1
        if work > allowance[0]:
            return row, filled - n_touched
        row += 1
    return row, filled
