"""A neighbourhood metric for every source and target, a row at a time."""

from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Integers, Nodes, Scores
from ....graph._csr import Csr, offsets_of
from ..._protocol import Overlap, Term
from .. import _pool
from .._jit import Indices, Rows, frozen, helper, index, kernel, structure
from ..simd import prefetch
from ._lists import Lists, lists_of
from ._metric import (
    BONUS,
    COMMON,
    COSINE,
    COUNT,
    JACCARD,
    TOTAL,
    MetricArrays,
    metric_of,
    reads_weights,
    score_of,
    unit_of,
    weighted_term,
)

_SPARSE_ROW = 32  # With this many targets for each entry walked, only those touched are scored.


class _Targets(NamedTuple):
    sizes: Floats
    empty: Int64s  # These slots have a size of 0, so their score may be NaN rather than 0.


def fill_matrix(
    overlap: Overlap, sources: Nodes, targets: Nodes, lists: Csr, out: Scores, threads: int
) -> None:
    sizes, degrees = overlap.sizes[targets], overlap.rows.degrees(sources)
    # This is only a rough estimate.
    work = degrees * (8 + lists.nnz // max(lists.n_rows, 1)) + lists.n_cols
    amount = np.int32 if overlap.term == Term.COUNT else np.int64
    _pool.run(
        _fill_rows,
        _pool.balanced(offsets_of(work), threads),
        threads,
        frozen(sources),
        structure(overlap.rows),
        lists_of(lists),
        metric_of(overlap),
        _Targets(sizes, np.flatnonzero(sizes == 0)),
        out,
        scratch=lambda: np.zeros(lists.n_cols, amount),
    )


@helper
def _look_ahead(row: int, stop: int, sources: Indices, rows: Rows, lists: Lists) -> None:
    ptr, neighbors = rows.ptr, rows.columns
    if row + 4 < stop:
        prefetch(ptr, sources[row + 4])
        prefetch(neighbors, ptr[sources[row + 3]])
        prefetch(neighbors, ptr[sources[row + 3]] + 16)
        for at in range(index(ptr[sources[row + 2]]), index(ptr[sources[row + 2] + 1])):
            prefetch(lists.ptr, neighbors[at])
        for at in range(index(ptr[sources[row + 1]]), index(ptr[sources[row + 1] + 1])):
            prefetch(lists.slots, lists.ptr[neighbors[at]])


@helper
def _add_up(source: int, rows: Rows, lists: Lists, metric: MetricArrays, amounts: Integers) -> int:
    """Add what the source shares with each target, and return the entries walked."""
    term, unit, walked = metric.term, unit_of(metric, source), index(0)
    for at in range(index(rows.ptr[source]), index(rows.ptr[source + 1])):
        z = rows.columns[at]
        entry, end = index(lists.ptr[z]), index(lists.ptr[z + index(1)])
        gain, walked = metric.bonus[z] if term == BONUS else 1, walked + end - entry
        while entry < end:
            if reads_weights(term):
                gain = weighted_term(term, metric.weights[at], lists.weights[entry], unit)
            amounts[lists.slots[entry]] += gain
            entry += index(1)
    return walked


@helper
def _score_all(
    formula: int, unit: float, size: float, sizes: Floats, amounts: Integers, scores: Scores
) -> None:
    """Score every slot. The loop is vectorised if the formula and the unit are constants."""
    for slot in range(index(len(amounts))):
        scores[slot] = score_of(formula, amounts[slot] / unit, size, sizes[slot])
        amounts[slot] = 0


@kernel
def _fill_rows(
    start: int,
    stop: int,
    sources: Indices,
    rows: Rows,
    lists: Lists,
    metric: MetricArrays,
    targets: _Targets,
    out: Scores,
    amounts: Integers,
) -> None:
    formula, term, target_sizes = metric.formula, metric.term, targets.sizes
    for row in range(start, stop):
        _look_ahead(row, stop, sources, rows, lists)
        source, scores = sources[row], out[row]
        size, unit = metric.sizes[source], unit_of(metric, source)
        walked = _add_up(source, rows, lists, metric, amounts)
        if formula != TOTAL and size > 0 and walked * _SPARSE_ROW < len(amounts):
            for slot in range(index(len(amounts))):
                scores[slot] = 0
            for slot in targets.empty:
                scores[slot] = score_of(formula, 0.0, size, 0.0)
            for z in rows.columns[rows.ptr[source] : rows.ptr[source + 1]]:
                for slot in lists.slots[lists.ptr[z] : lists.ptr[z + 1]]:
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
