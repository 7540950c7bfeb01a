"""A neighbourhood metric for every source and target, a row at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...._arrays import Floats, Int64s, Integers, Nodes, Scores
from ...._crossovers import SparseRow
from ....backends.cpu import _pool
from ....backends.cpu._jit import Indices, Rows, frozen, helper, index, kernel, or_empty
from ....backends.cpu.simd import prefetch
from ....graph._csr import offsets_of
from ..records import Overlap, Side, Term
from ._scoring import (
    COSINE,
    COUNT,
    LINEAR,
    PLAIN,
    RARITY,
    Postings,
    Scoring,
    SideArrays,
    arrays_of,
    postings_of,
    reads_weights,
    score_by,
    score_of,
    scoring_of,
    unit_of,
    weighted_term,
)


class _Index(NamedTuple):
    scoring: Scoring
    lists: Postings
    sizes: Floats  # This and the next have an entry for each id.
    units: Floats
    empty: Int64s  # These targets have a size of 0, so their score may be NaN rather than 0.
    least_sparsity: float


class MatrixFiller:
    def __init__(self, overlap: Overlap, targets: Nodes, threads: int) -> None:
        side, self._threads = overlap.targets, threads
        sizes, units = (
            side.sizes[targets],
            or_empty(None if side.units is None else side.units[targets]),
        )
        lists, empty = postings_of(side.rows, targets, threads), np.flatnonzero(sizes == 0)
        sparsity = float(SparseRow.least_targets_per_path)
        self._index = _Index(scoring_of(overlap), lists, sizes, units, empty, sparsity)
        self._amount = np.int32 if overlap.term == Term.COUNT else np.int64

    def fill(self, side: Side, sources: Nodes, out: Scores) -> None:
        lists, n_targets = self._index.lists, len(self._index.sizes)
        rough_work = side.rows.degrees(sources) * (8 + len(lists.ids) // len(lists.ptr)) + n_targets
        bounds = _pool.balanced(offsets_of(rough_work), self._threads)
        arguments = frozen(sources), arrays_of(side), self._index, out
        scratch = partial(np.zeros, n_targets, self._amount)
        _pool.run(_fill_rows, bounds, self._threads, *arguments, scratch=scratch)


@helper
def _look_ahead(row: int, stop: int, sources: Indices, rows: Rows, lists: Postings) -> None:
    ptr, neighbors = rows.ptr, rows.columns
    if row + 4 < stop:
        prefetch(ptr, sources[row + 4])
        prefetch(neighbors, ptr[sources[row + 3]])
        prefetch(neighbors, ptr[sources[row + 3]] + 16)
        for at in range(index(ptr[sources[row + 2]]), index(ptr[sources[row + 2] + 1])):
            prefetch(lists.ptr, neighbors[at])
        for at in range(index(ptr[sources[row + 1]]), index(ptr[sources[row + 1] + 1])):
            prefetch(lists.ids, lists.ptr[neighbors[at]])


@helper
def _accumulate(source: int, side: SideArrays, targets: _Index, amounts: Integers) -> int:
    """Add what the source shares with each target, and return the paths walked."""
    rows, lists, term = side.rows, targets.lists, targets.scoring.term
    unit, walked = unit_of(side.units, source), index(0)
    for at in range(index(rows.ptr[source]), index(rows.ptr[source + 1])):
        z = rows.columns[at]
        entry, end = index(lists.ptr[z]), index(lists.ptr[z + index(1)])
        gain, walked = side.rarities[z] if term == RARITY else 1, walked + end - entry
        while entry < end:
            if reads_weights(term):
                gain = weighted_term(term, side.weights[at], lists.weights[entry], unit)
            amounts[lists.ids[entry]] += gain
            entry += index(1)
    return walked


@helper
def _score_counts(
    formula: int, size: float, targets: _Index, amounts: Integers, scores: Scores
) -> None:
    normalizer, sizes = targets.scoring.normalizer, targets.sizes
    for at in range(index(len(amounts))):
        scores[at] = score_by(formula, normalizer, float(amounts[at]), size, sizes[at])
        amounts[at] = 0


@helper
def _take_score(at: int, unit: float, size: float, targets: _Index, amounts: Integers) -> float:
    shared, amounts[at] = amounts[at] / (unit * unit_of(targets.units, at)), 0
    return score_of(targets.scoring.normalizer, shared, size, targets.sizes[at])


@kernel
def _fill_rows(
    start: int,
    stop: int,
    sources: Indices,
    side: SideArrays,
    targets: _Index,
    out: Scores,
    amounts: Integers,
) -> None:
    rows, lists, (term, normalizer, _) = side.rows, targets.lists, targets.scoring
    for row in range(start, stop):
        _look_ahead(row, stop, sources, rows, lists)
        source, scores = sources[row], out[row]
        size, unit = side.sizes[source], unit_of(side.units, source)
        is_sparse = _accumulate(source, side, targets, amounts) * targets.least_sparsity < len(
            amounts
        )
        if is_sparse and size > 0 and score_of(normalizer, 0.0, size, 1.0) == 0:
            for at in range(index(len(amounts))):
                scores[at] = 0
            for at in targets.empty:
                scores[at] = abs(score_of(normalizer, 0.0, size, 0.0))
            for z in rows.columns[rows.ptr[source] : rows.ptr[source + 1]]:
                for at in lists.ids[lists.ptr[z] : lists.ptr[z + 1]]:
                    if amounts[at]:
                        scores[at] = _take_score(at, unit, size, targets, amounts)
        elif term == COUNT and normalizer.formula == PLAIN:
            _score_counts(PLAIN, size, targets, amounts, scores)
        elif term == COUNT and normalizer.formula == LINEAR:
            _score_counts(LINEAR, size, targets, amounts, scores)
        elif term == COUNT and normalizer.formula == COSINE:
            _score_counts(COSINE, size, targets, amounts, scores)
        else:
            for at in range(index(len(amounts))):
                scores[at] = _take_score(at, unit, size, targets, amounts)
