"""Counting votes on the CPU, in a dense accumulator that a list of the touched nodes clears."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Nodes, each_array
from ...backends._protocol import Selection
from ...backends.cpu import _pool
from ...backends.cpu._best import Results, blank_results
from ...backends.cpu._jit import (
    Indices,
    Rows,
    frozen,
    helper,
    index,
    kernel,
    or_empty,
    signed,
    structure,
)
from ...backends.cpu._shortlist import Shortlist, shortlist_for, sort_best
from ...backends.cpu.simd import prefetch
from ...graph._csr import Csr, offsets_of
from .records import VoteTable

_VOTER_WORK = 200  # A voter's row has about this many entries.
_UNTOUCHED, _UNTOUCHED_BITS = -0.0, -(2**63)  # No sum is this, since no vote is.
_AHEAD, _LINES = 2, 8  # This many lines of a row are prefetched, this many voters early.


class _Ballot(NamedTuple):
    rows: Rows
    weights: Floats
    table: VoteTable
    min_score: float


class _Scratch(NamedTuple):
    """One thread's workspace. Between sources, every sum is untouched."""

    sums: Floats
    touched: Indices
    totals: Floats  # These are the sums of the touched nodes.
    maxima: Floats
    found: Shortlist


class CpuCounter:
    def __init__(self, rows: Csr, threads: int) -> None:
        self._rows, self._threads = rows, threads
        self._spare: list[_Scratch] = []  # Making a workspace would be most of one source's time.

    def __call__(self, table: VoteTable, sources: Nodes, selection: Selection) -> Results:
        rows, out = self._rows, blank_results(len(sources), selection.k)
        ballot = _Ballot(
            structure(rows), or_empty(rows.weights), each_array(frozen, table), selection.min_score
        )
        work = offsets_of((rows.degrees(sources) + 1) * _VOTER_WORK)
        bounds = _pool.balanced(work, self._threads, 16)
        _pool.run(self._count, bounds, self._threads, frozen(sources), ballot, out)
        return out

    def _count(
        self, start: int, stop: int, sources: Indices, ballot: _Ballot, out: Results
    ) -> None:
        try:
            scratch = self._spare.pop()
        except IndexError:
            n = self._rows.n_cols
            arrays = np.full(n, _UNTOUCHED), np.empty(n + 1, np.uint32), *np.empty((2, n + 1))
            scratch = _Scratch._make([*arrays, shortlist_for(n + 1)])
        _most_voted(start, stop, sources, ballot, out, scratch)
        self._spare.append(scratch)


@helper
def _prefetch_row(voter: int, table: VoteTable) -> None:
    first = table.starts[voter]
    for line in range(_LINES):
        prefetch(table.nodes, first + 16 * line)
        prefetch(table.scores, first + 16 * line)
        prefetch(table.scores, first + 16 * line + 8)


@helper
def _add_votes(source: int, ballot: _Ballot, sums: Floats, touched: Indices) -> int:
    """Return how many nodes got a vote."""
    (ptr, voters), weights, table, _ = ballot
    n_touched, stop = index(0), index(ptr[source + 1])
    for at in range(index(ptr[source]), stop):
        _prefetch_row(voters[min(at + index(_AHEAD), index(len(voters) - 1))], table)
        first, weight = table.starts[voters[at]], weights[at] if len(weights) else 1.0
        for entry in range(index(first), index(first + table.counts[voters[at]])):
            node = touched[n_touched] = table.nodes[entry]
            before = sums[node]
            sums[node] = before + (weight * table.scores[entry] + 0.0)  # That turns -0 into 0.
            n_touched += index(np.float64(before).view(np.int64) == _UNTOUCHED_BITS)
    return signed(n_touched)


@helper
def _floor(count: int, k: int, totals: Floats, maxima: Floats) -> float:
    """Deal the totals into k groups. The least of their maxima is at most the k-th best."""
    for group in range(index(k)):
        maxima[group] = -np.inf
    for first in range(0, count - k + 1, k):
        for group in range(index(k)):
            total, most = totals[index(first) + group], maxima[group]
            maxima[group] = total if total > most else most
    floor = np.inf
    for group in range(index(k)):
        floor = min(floor, maxima[group])
    return floor


@kernel
def _most_voted(
    start: int, stop: int, sources: Indices, ballot: _Ballot, out: Results, scratch: _Scratch
) -> None:
    (ptr, voters), (sums, touched, totals, maxima, found) = ballot.rows, scratch
    k = out.nodes.shape[1]
    for row in range(start, stop):
        source = sources[row]
        sums[source], own = np.nan, voters[ptr[source] : ptr[source + 1]]
        for node in own:  # A NaN counts as touched, so these are never listed.
            sums[node] = np.nan
        count = _add_votes(source, ballot, sums, touched)
        sums[source] = _UNTOUCHED
        for node in own:
            sums[node] = _UNTOUCHED
        for at in range(index(count)):
            totals[at], sums[touched[at]] = sums[touched[at]], _UNTOUCHED
        floor, length = max(_floor(count, k, totals, maxima), ballot.min_score), index(0)
        for at in range(index(count)):
            found.nodes[length], found.scores[length] = touched[at], totals[at]
            length += index(totals[at] >= floor)
        sort_best(found, signed(length), k)
        for at in range(index(k)):
            is_found = at < length
            out.nodes[row, at] = found.nodes[at] if is_found else -1
            out.scores[row, at] = found.scores[at] if is_found else np.nan
