"""Neighbourhood metrics on the CPU: the inverted index, score matrices and single pairs."""

from functools import cached_property, partial

import numpy as np

from ...graph._csr import Array, Csr, offsets_of
from .._protocol import Overlap, Selection, Term
from . import _pool
from ._best import blank_result, rules_of
from ._jit import frozen, helper, index, kernel, or_empty, signed, structure
from ._memory import aligned
from ._overlap_math import BONUS, COUNT, TOTAL, score_of, weighted_term
from ._simd import MASK_WIDTH, prefetch
from ._top_by_amount import top_by_amount
from ._top_by_count import top_by_count

_ROW_COST = 64  # of a source or a pair with no neighbours, in list entries


class CpuOverlapIndex:
    def __init__(self, overlap: Overlap, targets: Array, threads: int) -> None:
        self._overlap, self._targets, self._threads = overlap, targets, threads
        self._rows, self._metric = structure(overlap.rows), _metric_of(overlap)

    @cached_property
    def _by_degree(self) -> tuple[Csr, tuple[Array, Array]]:
        degrees = self._overlap.rows.degrees(self._targets)
        narrow = degrees.astype(np.min_scalar_type(degrees.max(initial=0)))  # sorts by radix
        nodes = self._targets[np.argsort(narrow, kind="stable")[np.count_nonzero(degrees == 0) :]]
        table = frozen(nodes), frozen(self._overlap.sizes[nodes])
        return _inverted(self._overlap.rows, nodes, self._threads), table

    @cached_property
    def _as_given(self) -> Csr:
        return _inverted(self._overlap.rows, self._targets, self._threads)

    def _work(self, sources: Array, lists: Csr) -> Array:
        work = np.empty(len(sources), np.int64)
        bounds = _pool.even(len(sources), 16, self._threads)
        arguments = frozen(sources), self._rows, frozen(lists.indptr), work
        _pool.run(_list_lengths, bounds, self._threads, *arguments)
        return work

    def top_k(self, sources: Array, selection: Selection) -> tuple[Array, Array]:
        lists, table = self._by_degree
        out, work = blank_result(len(sources), selection.k), self._work(sources, lists)
        n_slots, rules = lists.n_cols + MASK_WIDTH, rules_of(selection)
        shared = self._rows, structure(lists), table
        if self._overlap.term != Term.COUNT:
            _pool.run(
                top_by_amount,
                _pool.balanced(offsets_of(work + _ROW_COST), self._threads, 16),
                self._threads,
                *(frozen(sources), *shared, self._metric, or_empty(lists.weights), rules, out),
                scratch=lambda: tuple(np.zeros(n_slots, t) for t in (np.int64, bool, np.uint32)),
            )
            return out
        # A count is at most the source's degree, and the scan compares with one more.
        degrees = self._overlap.rows.degrees(sources)
        largest, narrow = int(degrees.max(initial=0)), degrees < 255
        for chosen, counter in ((narrow, np.uint8), (~narrow, np.min_scalar_type(largest + 1))):
            if chosen.any():
                own = np.where(chosen, work, -1)
                sizes = (n_slots, counter), (n_slots, np.uint32), (largest, np.int64)
                _pool.run(
                    top_by_count,
                    _pool.balanced(offsets_of((work + _ROW_COST) * chosen), self._threads, 16),
                    self._threads,
                    *(frozen(sources), own, *shared, self._metric[0], rules, out),
                    scratch=partial(_count_scratch, sizes),
                )
        return out

    def matrix(self, sources: Array, out: Array) -> None:
        lists, sizes = self._as_given, self._overlap.sizes[self._targets]
        work = self._work(sources, lists)
        _pool.run(
            _matrix,
            _pool.balanced(offsets_of(work + lists.n_cols), self._threads, 1),
            self._threads,
            *(frozen(sources), self._rows, structure(lists), self._metric),
            *(or_empty(lists.weights), sizes, np.flatnonzero(sizes == 0), work, out),
            scratch=lambda: (np.zeros(lists.n_cols, np.int64),),
        )


def pair_scores(overlap: Overlap, us: Array, vs: Array, threads: int) -> Array:
    rows, out = overlap.rows, np.empty(len(us))
    # Pairs are visited source by source, so that each source's neighbours are marked once.
    keys = us.astype(np.int64) << 32 | np.arange(len(us))
    keys.sort()
    order = keys.astype(np.int32)
    bounds = _pool.even(len(us), _ROW_COST + rows.nnz / max(rows.n_rows, 1), threads, 16)
    _pool.run(
        _pairs,
        bounds,
        threads,
        *(frozen((keys >> 32).astype(np.int32)), frozen(vs[order]), frozen(order)),
        *(structure(rows), _metric_of(overlap), out),
        scratch=lambda: (np.zeros(rows.n_cols, np.uint8), np.empty(rows.n_cols, np.uint32)),
    )
    return out


def _count_scratch(sizes: tuple) -> tuple[Array, ...]:
    arrays = tuple(aligned((length,), dtype) for length, dtype in sizes)
    arrays[0][:] = 0  # the counters
    return arrays


def _metric_of(overlap: Overlap) -> tuple:
    arrays = map(or_empty, (overlap.rows.weights, overlap.sizes, overlap.units))
    return int(overlap.formula), int(overlap.term), *arrays, or_empty(overlap.bonus, np.int64)


def _inverted(rows: Csr, nodes: Array, threads: int) -> Csr:
    """Row z lists the places in ``nodes`` of those that have z as a neighbour."""
    arguments = frozen(nodes), structure(rows)
    bounds = _pool.balanced(offsets_of(rows.degrees(nodes)), min(threads, 8), 1)
    tallies = np.zeros((len(bounds) - 1, rows.n_cols), np.min_scalar_type(max(rows.nnz, 2**31)))
    own = dict(zip(bounds, tallies, strict=False))  # a chunk's counts, and then its cursors
    _pool.run(lambda lo, hi: _tally(lo, hi, *arguments, own[lo]), bounds, threads)
    indptr = np.empty(rows.n_cols + 1, np.int64)
    _place_lists(tallies, indptr)
    slots = np.empty(indptr[-1], np.int32)
    weights = np.empty(0 if rows.weights is None else len(slots))
    arrays = or_empty(rows.weights), slots, weights
    _pool.run(lambda lo, hi: _scatter(lo, hi, *arguments, *arrays, own[lo]), bounds, threads)
    return Csr(indptr, slots, None if rows.weights is None else weights, len(nodes))


@helper
def _prefetch_row(at: int, stop: int, nodes: Array, rows: tuple) -> None:
    if at + 8 < stop:
        prefetch(rows[0], nodes[at + 8])
        prefetch(rows[1], rows[0][nodes[at + 4]])


@kernel
def _tally(start: int, stop: int, nodes: Array, rows: tuple, tally: Array) -> None:
    ptr, neighbors = rows
    for slot in range(start, stop):
        _prefetch_row(slot, stop, nodes, rows)
        for at in range(index(ptr[nodes[slot]]), index(ptr[nodes[slot] + 1])):
            tally[neighbors[at]] += 1


@kernel
def _place_lists(tallies: Array, indptr: Array) -> None:
    total = 0
    for z in range(index(len(indptr) - 1)):
        indptr[z] = total
        for chunk in range(index(len(tallies))):
            tallies[chunk, z], total = total, total + signed(tallies[chunk, z])
    indptr[len(indptr) - 1] = total


@kernel
def _scatter(
    start: int,
    stop: int,
    nodes: Array,
    rows: tuple,
    weights: Array,
    slots: Array,
    slot_weights: Array,
    cursor: Array,
) -> None:
    ptr, neighbors = rows
    for slot in range(start, stop):
        _prefetch_row(slot, stop, nodes, rows)
        if slot + 2 < stop:
            for at in range(index(ptr[nodes[slot + 2]]), index(ptr[nodes[slot + 2] + 1])):
                prefetch(cursor, neighbors[at])
            for at in range(index(ptr[nodes[slot + 1]]), index(ptr[nodes[slot + 1] + 1])):
                prefetch(slots, cursor[neighbors[at]])
        for at in range(index(ptr[nodes[slot]]), index(ptr[nodes[slot] + 1])):
            place = index(cursor[neighbors[at]])
            cursor[neighbors[at]] += 1
            slots[place] = slot
            if len(weights):
                slot_weights[place] = weights[at]


@kernel
def _list_lengths(
    start: int, stop: int, sources: Array, rows: tuple, list_ptr: Array, out: Array
) -> None:
    ptr, neighbors = rows
    for row in range(start, stop):
        total = 0
        for at in range(index(ptr[sources[row]]), index(ptr[sources[row] + 1])):
            total += list_ptr[neighbors[at] + index(1)] - list_ptr[neighbors[at]]
        out[row] = total


@kernel
def _matrix(
    start: int,
    stop: int,
    sources: Array,
    rows: tuple,
    lists: tuple,
    metric: tuple,
    list_weights: Array,
    target_sizes: Array,
    empty_targets: Array,
    work: Array,
    out: Array,
    amounts: Array,
) -> None:
    (ptr, neighbors), (list_ptr, slots) = rows, lists
    formula, term, weights, sizes, units, bonus = metric
    for row in range(start, stop):
        source = sources[row]
        size, unit = sizes[source], units[source] if len(units) else 1.0
        for at in range(index(ptr[source]), index(ptr[source + 1])):
            z = neighbors[at]
            gain = bonus[z] if term == BONUS else 1
            for entry in range(index(list_ptr[z]), index(list_ptr[z + 1])):
                if term > BONUS:
                    gain = weighted_term(term, weights[at], list_weights[entry], unit)
                amounts[slots[entry]] += gain
        scores = out[row]
        if formula == TOTAL or not size > 0 or 2 * work[row] > len(amounts):
            for slot in range(index(len(amounts))):
                scores[slot] = score_of(formula, amounts[slot] / unit, size, target_sizes[slot])
                amounts[slot] = 0
            continue
        for slot in range(index(len(amounts))):  # most share nothing, and need no division
            scores[slot] = 0
        for slot in empty_targets:
            scores[slot] = score_of(formula, 0.0, size, 0.0)
        for z in neighbors[ptr[source] : ptr[source + 1]]:
            for slot in slots[list_ptr[z] : list_ptr[z + 1]]:
                if amounts[slot]:
                    scores[slot] = score_of(formula, amounts[slot] / unit, size, target_sizes[slot])
                    amounts[slot] = 0


@kernel
def _pairs(
    start: int,
    stop: int,
    us: Array,
    vs: Array,
    order: Array,
    rows: tuple,
    metric: tuple,
    out: Array,
    marked: Array,
    place: Array,
) -> None:
    ptr, neighbors = rows
    formula, term, weights, sizes, units, bonus = metric
    for pair in range(start, stop):
        _prefetch_row(pair, stop, vs, rows)
        u, v = us[pair], vs[pair]
        first, end = index(ptr[u]), index(ptr[u + 1])
        if pair == start or us[pair - 1] != u:
            for at in range(first, end):
                marked[neighbors[at]] = 1
                if term > BONUS:
                    place[neighbors[at]] = at - first
        amount, unit = 0, units[u] if len(units) else 1.0
        for at in range(index(ptr[v]), index(ptr[v + 1])):
            z = neighbors[at]
            if term == COUNT:
                amount += marked[z]
            elif marked[z] and term == BONUS:
                amount += bonus[z]
            elif marked[z]:
                amount += weighted_term(term, weights[first + place[z]], weights[at], unit)
        out[order[pair]] = score_of(formula, amount / unit, sizes[u], sizes[v])
        if pair + 1 == stop or us[pair + 1] != u:
            for at in range(first, end):
                marked[neighbors[at]] = 0
