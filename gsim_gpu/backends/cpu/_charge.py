"""Charge spreading on the CPU: a frontier over dense arrays that a touched list cleans.

Charge is a 64-bit integer and a sender keeps what does not divide evenly, so the total is exact.
What a node received is its final charge plus what it sent, and only the sender adds to that. It
is kept in two words, since it can pass the full charge many times over. An edge too light for one
unit still carries one, so that its far end is known to be charged. charge.cu does the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr, offsets_of
from .._protocol import FULL_CHARGE, ChargeRule, Charges, Status
from . import _pool
from ._jit import frozen, helper, index, kernel, or_empty, structure
from ._memory import untouched

SETTLED, SATURATED, MAX_STEPS = map(int, Status)
_LOW = 2**32 - 1
_TYPICAL_WORK = 50_000  # of a source, which is unknown until it has run
_ROOM = 1 << 18  # charged nodes that one call of the kernel can hand back, beyond its last source's


class CpuSpreader:
    def __init__(self, rows: Csr, strengths: Array | None, rule: ChargeRule, threads: int) -> None:
        self._graph = (*structure(rows), or_empty(rows.weights), or_empty(strengths))
        self._rule = (
            *(rule.alpha, rule.threshold, rule.kept),
            *(rule.min_excess, rule.max_saturated, rule.max_steps),
        )
        self._n, self._threads = rows.n_rows, threads
        self._idle: list[tuple[tuple, tuple]] = []

    @contextmanager
    def _workspace(self) -> Iterator[tuple[tuple, tuple]]:
        try:
            space = self._idle.pop()
        except IndexError:
            work = (*[np.uint32] * 4, *[np.int64] * 4)
            found = (np.int32, np.int64, np.float64, np.bool_)
            space = (
                tuple(untouched(self._n + 1, dtype) for dtype in work),
                tuple(untouched(self._n + _ROOM, dtype) for dtype in found),
            )
        yield space
        self._idle.append(space)

    def __call__(self, sources: Array) -> Charges:
        counts, steps, status = outcome = tuple(np.empty((3, len(sources)), np.int32))
        starts = frozen(sources)

        def spread_chunk(start: int, stop: int) -> list[list[Array]]:
            parts = []
            with self._workspace() as (work, found):
                while start < stop:
                    start, filled = _spread(
                        start, stop, starts, self._graph, self._rule, work, found, outcome
                    )
                    parts.append([array[:filled].copy() for array in found])
            return parts

        bounds = _pool.even(len(sources), _TYPICAL_WORK, self._threads, 16)
        chunks = _pool.run(spread_chunk, bounds, self._threads)
        nodes, charge, received, core = (
            np.concatenate([part[field] for chunk in chunks for part in chunk])
            for field in range(4)
        )
        return Charges(offsets_of(counts), nodes, charge, received, core, steps, status)


@helper
def _can_send(node: int, graph: tuple) -> bool:
    ptr, _, weights, strengths = graph
    return strengths[node] > 0 if len(weights) else ptr[node + 1] > ptr[node]


@helper
def _run(source: int, graph: tuple, rule: tuple, work: tuple) -> tuple[int, int, int]:
    ptr, neighbors, weights, strengths = graph
    alpha, threshold, kept, min_excess, max_saturated, max_steps = rule
    core_slot, touched, active, senders, charge, amounts, sent_high, sent_low = work
    charge[source], touched[0], active[0] = FULL_CHARGE, source, source
    n_touched, n_risen, n_core, steps = 1, int(threshold < FULL_CHARGE), 0, 0
    while True:
        saturated = n_core == n_touched and n_core <= max_saturated
        n_senders = excess = 0
        for node in active[:n_risen]:
            if core_slot[node] == 0:
                if not _can_send(node, graph):
                    continue
                n_core += 1
                core_slot[node], sent_high[n_core], sent_low[n_core] = n_core, 0, 0
            excess += charge[node] - threshold
            senders[n_senders] = node
            n_senders += 1
        if saturated:
            return n_touched, steps, SATURATED
        if n_senders == 0 or excess < min_excess:
            return n_touched, steps, SETTLED
        if steps == max_steps:
            return n_touched, steps, MAX_STEPS
        steps += 1

        # All take before any gives, so a node rises through the threshold at most once a step.
        n_risen = 0
        for at in range(n_senders):
            node = senders[at]
            amounts[at] = min(np.int64((charge[node] - kept) * alpha), charge[node] - 1)
            charge[node] -= amounts[at]
            active[n_risen] = node
            n_risen += charge[node] > threshold
        for at in range(n_senders):
            node, amount, sent = senders[at], amounts[at], 0
            first, end = index(ptr[node]), index(ptr[node + 1])
            share = amount // np.int64(end - first)
            # Shaved by more than rounding can add, so the shares never exceed the amount.
            shaved = float(max(amount - ((amount >> 52) + 1) * (np.int64(end - first) + 4), 0))
            for edge in range(first, end):
                if len(weights):
                    share = np.int64(shaved * (weights[edge] / strengths[node]))
                    share += (share == 0) & (weights[edge] > 0) & (shaved > 0)
                target = neighbors[edge]
                before = charge[target]
                charge[target] = before + share
                sent += share
                touched[index(n_touched)] = target
                n_touched += (before == 0) & (share > 0)
                if index(threshold - before) < index(share):  # before <= threshold < after
                    active[n_risen] = target
                    n_risen += 1
            remainder = amount - sent
            if index(threshold - charge[node]) < index(remainder):
                active[n_risen] = node
                n_risen += 1
            charge[node] += remainder
            sent_high[core_slot[node]] += sent >> 32
            sent_low[core_slot[node]] += sent & _LOW


@kernel
def _spread(
    start: int,
    stop: int,
    sources: Array,
    graph: tuple,
    rule: tuple,
    work: tuple,
    found: tuple,
    outcome: tuple,
) -> tuple[int, int]:
    core_slot, touched, _, _, charge, _, sent_high, sent_low = work
    row, filled = start, 0
    while row < stop and filled < _ROOM:
        n_touched, outcome[1][row], outcome[2][row] = _run(sources[row], graph, rule, work)
        outcome[0][row] = n_touched
        for node in touched[:n_touched]:
            slot = core_slot[node]  # slot 0 stands for having sent nothing
            gained = charge[node] - (FULL_CHARGE if node == sources[row] else 0)
            low = sent_low[slot] + (gained & _LOW)
            high = sent_high[slot] + (gained >> 32) + (low >> 32)
            found[0][filled], found[1][filled], found[3][filled] = node, charge[node], slot > 0
            found[2][filled] = float(high) * 2.0**32 + float(low & _LOW)
            charge[node], core_slot[node] = 0, 0
            filled += 1
        row += 1
    return row, filled
