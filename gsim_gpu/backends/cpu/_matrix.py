"""A neighbourhood metric for every source and target, a row at a time."""

import numpy as np

from ..._arrays import Array
from ...graph._csr import Csr, offsets_of
from .._protocol import Overlap, Term
from . import _pool
from ._jit import frozen, helper, index, kernel, or_empty, structure
from ._overlap_math import (
    BONUS,
    COMMON,
    COSINE,
    COUNT,
    JACCARD,
    TOTAL,
    metric_of,
    score_of,
    weighted_term,
)
from ._simd import prefetch

_SPARSE_ROW = 32  # targets for each entry walked, from which only those touched are scored


def fill_matrix(
    overlap: Overlap, sources: Array, targets: Array, lists: Csr, out: Array, threads: int
) -> None:
    sizes, degrees = overlap.sizes[targets], overlap.rows.degrees(sources)
    work = degrees * (8 + lists.nnz // max(lists.n_rows, 1)) + lists.n_cols  # roughly
    amount = np.int32 if overlap.term == Term.COUNT else np.int64
    _pool.run(
        _fill_rows,
        _pool.balanced(offsets_of(work), threads),
        threads,
        *(frozen(sources), structure(overlap.rows), structure(lists), metric_of(overlap)),
        *(or_empty(lists.weights), sizes, np.flatnonzero(sizes == 0), out),
        scratch=lambda: (np.zeros(lists.n_cols, amount),),
    )


@helper
def _look_ahead(row: int, stop: int, sources: Array, rows: tuple, lists: tuple) -> None:
    (ptr, neighbors), (list_ptr, slots) = rows, lists
    if row + 4 < stop:
        prefetch(ptr, sources[row + 4])
        prefetch(neighbors, ptr[sources[row + 3]])
        prefetch(neighbors, ptr[sources[row + 3]] + 16)
        for at in range(index(ptr[sources[row + 2]]), index(ptr[sources[row + 2] + 1])):
            prefetch(list_ptr, neighbors[at])
        for at in range(index(ptr[sources[row + 1]]), index(ptr[sources[row + 1] + 1])):
            prefetch(slots, list_ptr[neighbors[at]])


@helper
def _add_up(source: int, rows: tuple, lists: tuple, terms: tuple, amounts: Array) -> int:
    """Add what the source shares with each target, and return the entries walked."""
    (ptr, neighbors), (list_ptr, slots), walked = rows, lists, index(0)
    term, weights, list_weights, unit, bonus = terms
    for at in range(index(ptr[source]), index(ptr[source + 1])):
        z = neighbors[at]
        entry, end = index(list_ptr[z]), index(list_ptr[z + index(1)])
        gain, walked = bonus[z] if term == BONUS else 1, walked + end - entry
        while entry < end:
            if term > BONUS:
                gain = weighted_term(term, weights[at], list_weights[entry], unit)
            amounts[slots[entry]] += gain
            entry += index(1)
    return walked


@helper
def _score_all(
    formula: int, unit: float, size: float, sizes: Array, amounts: Array, scores: Array
) -> None:
    """With a constant formula and unit, this loop is vectorised."""
    for slot in range(index(len(amounts))):
        scores[slot] = score_of(formula, amounts[slot] / unit, size, sizes[slot])
        amounts[slot] = 0


@kernel
def _fill_rows(
    start: int,
    stop: int,
    sources: Array,
    rows: tuple,
    lists: tuple,
    metric: tuple,
    list_weights: Array,
    target_sizes: Array,
    empty_targets: Array,
    out: Array,
    amounts: Array,
) -> None:
    (ptr, neighbors), (list_ptr, slots) = rows, lists
    formula, term, weights, sizes, units, bonus = metric
    for row in range(start, stop):
        _look_ahead(row, stop, sources, rows, lists)
        source, scores = sources[row], out[row]
        size, unit = sizes[source], units[source] if len(units) else 1.0
        walked = _add_up(source, rows, lists, (term, weights, list_weights, unit, bonus), amounts)
        if formula != TOTAL and size > 0 and walked * _SPARSE_ROW < len(amounts):
            for slot in range(index(len(amounts))):
                scores[slot] = 0
            for slot in empty_targets:
                scores[slot] = score_of(formula, 0.0, size, 0.0)
            for z in neighbors[ptr[source] : ptr[source + 1]]:
                for slot in slots[list_ptr[z] : list_ptr[z + 1]]:
                    if amounts[slot]:
                        shared, amounts[slot] = amounts[slot] / unit, 0
                        scores[slot] = score_of(formula, shared, size, target_sizes[slot])
        elif term == COUNT and formula == COMMON:
            _score_all(COMMON, 1.0, size, target_sizes, amounts, scores)
        elif term == COUNT and formula == JACCARD:
            _score_all(JACCARD, 1.0, size, target_sizes, amounts, scores)
        elif term == COUNT and formula == COSINE:
            _score_all(COSINE, 1.0, size, target_sizes, amounts, scores)
        else:
            _score_all(formula, unit, size, target_sizes, amounts, scores)
