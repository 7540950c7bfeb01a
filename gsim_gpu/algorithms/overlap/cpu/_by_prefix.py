"""Exact top k above a high threshold, by a prefix filter, for a metric with a size bound.

Two nodes that reach the threshold share most of their neighbours. So if every node lists its
neighbours rarest first, their lists already meet within a short *prefix* (Chaudhuri, Ganti and
Kaushik 2006). Only prefixes are indexed, and only the pairs that meet in them are compared in full.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...._arrays import Bytes, Floats, Int64s, Nodes
from ...._crossovers import PrefixFilter
from ....backends._protocol import Selection
from ....backends.cpu import _pool
from ....backends.cpu._best import Results, Rules, allowed, rules_of
from ....backends.cpu._jit import Indices, Rows, frozen, helper, index, kernel, signed, structure
from ....backends.cpu._shortlist import Shortlist, shortlist_for, sort_best
from ....backends.cpu._transpose import inverted
from ....backends.cpu.simd import bit_count, prefetch
from ....graph._csr import Csr
from ..._metrics import least_ratio
from ..records import Overlap, Side
from ._answers import NOBODY, SOURCE_COST, Sources, Threshold, offer, write_row
from ._order import rising
from ._prefixes import Prefixes, prefixes_of
from ._scoring import Scoring, score_of, scoring_of, size_ratio

_SAMPLE = 512  # The cost is estimated from about this many sources.
_STRIDE = 8  # A comparison can give up after each run of this many neighbours.


class _Lists(NamedTuple):
    """For each node, the targets that have it in their prefix, in order of degree."""

    ptr: Int64s
    nodes: Nodes
    degrees: Floats
    signatures: NDArray[np.uint64]


class _Index(NamedTuple):
    rows: Rows
    scoring: Scoring
    lists: _Lists


class _Side(NamedTuple):
    """The sources' rows, whole and cut to their prefixes."""

    rows: Rows
    prefixes: Prefixes


class _Scratch(NamedTuple):
    marked: Bytes  # This marks the source's neighbours.
    compared: Int64s  # Each node was last compared for this row of the sources, counting from 1.
    found: Shortlist


class PrefixSearch:
    """It serves every threshold from ``min_score`` up."""

    def __init__(
        self, overlap: Overlap, targets: Nodes, popularity: Indices, min_score: float, threads: int
    ) -> None:
        rows, degrees = overlap.targets.rows, overlap.targets.sizes
        self._threads, self._rows = threads, rows
        self._popularity, self._ratio = popularity, least_ratio(overlap.bound, min_score)
        self._sides: WeakKeyDictionary[Csr, _Side] = WeakKeyDictionary()
        prefixes = self._side_of(rows).prefixes
        nodes = targets.take(rising(degrees.take(targets)))
        ptr, columns = prefixes.rows
        lists = inverted(Csr(ptr, columns.view(np.int32), None, rows.n_cols), nodes, threads)
        nodes = nodes.take(lists.indices)
        listed = _Lists(lists.indptr, nodes, degrees.take(nodes), prefixes.signatures.take(nodes))
        self._index = _Index(structure(rows), scoring_of(overlap), listed)

    def _side_of(self, rows: Csr) -> _Side:
        if rows not in self._sides:
            degrees = rows.degrees()
            lengths = np.minimum(
                degrees - np.ceil(degrees * self._ratio).astype(np.int64) + 1, degrees
            )
            prefixes = prefixes_of(rows, lengths, self._popularity, self._threads)
            self._sides[rows] = _Side(structure(rows), prefixes)
        return self._sides[rows]

    def fill(
        self, side: Side, sources: Nodes, selection: Selection, out: Results, indexed: bool
    ) -> bool:
        """Answer, unless there are so many candidates that walking every list would be quicker.

        ``indexed`` tells whether those lists have been made already.
        """
        rows, rules, own = self._rows, rules_of(selection), self._side_of(side.rows)
        step = max(len(sources) // _SAMPLE, 1)
        sampled = _count_candidates(frozen(sources[::step]), own, self._index, rules.min_score)
        cost = PrefixFilter.candidate_cost * step * sampled
        walking = own.prefixes.paths[sources].sum() + SOURCE_COST * len(sources)
        walking += PrefixFilter.indexing_cost * rows.nnz * (not indexed)
        if walking < PrefixFilter.least_gain * cost:
            return False

        def scratch() -> _Scratch:
            marked, compared = np.zeros(rows.n_cols, np.uint8), np.zeros(rows.n_rows, np.int64)
            return _Scratch(marked, compared, shortlist_for(rows.n_rows))

        bounds = _pool.even(len(sources), SOURCE_COST + cost / len(sources), self._threads, 16)
        arguments = Sources(frozen(sources), np.arange(len(sources))), own, self._index, rules, out
        _pool.run(_top_by_prefix, bounds, self._threads, *arguments, scratch=scratch)
        return True


@helper
def _first_of_degree(z: int, degree: float, lists: _Lists) -> int:
    """Find the first entry of a list whose target has at least this degree."""
    low, length = index(lists.ptr[z]), index(lists.ptr[z + index(1)] - lists.ptr[z])
    while length > 1:
        half = length >> index(1)
        low += half * index(lists.degrees[low + half - index(1)] < degree)
        length -= half
    return low + index(length > 0 and lists.degrees[low] < degree)


@kernel
def _count_candidates(sources: Indices, side: _Side, targets: _Index, min_score: float) -> int:
    (ptr, prefixes), lists, count = side.prefixes.rows, targets.lists, index(0)
    ratio = size_ratio(targets.scoring.bound, min_score)
    for source in sources:
        degree = float(side.rows.ptr[source + 1] - side.rows.ptr[source])
        least, most = degree * ratio, degree / ratio
        for z in prefixes[ptr[source] : ptr[source + 1]]:
            count += _first_of_degree(z, most, lists) - _first_of_degree(z, least, lists)
    return signed(count)


@helper
def _shared(node: int, needed: float, rows: Rows, marked: Bytes) -> int:
    """Count a node's marked neighbours, or give 0 as soon as they cannot be enough."""
    count, end = 0, rows.ptr[node + 1]
    for first in range(rows.ptr[node], end, _STRIDE):
        if count + end - first < needed:
            return 0
        for at in range(index(first), index(min(first + _STRIDE, end))):
            count += marked[rows.columns[at]]
    return count


@helper
def _look_ahead(row: int, stop: int, sources: Indices, side: _Side, targets: _Index) -> None:
    (ptr, prefixes), lists = side.prefixes.rows, targets.lists
    if row + 2 < stop:
        for z in prefixes[ptr[sources[row + 2]] : ptr[sources[row + 2] + 1]]:
            prefetch(lists.ptr, z)
        for z in prefixes[ptr[sources[row + 1]] : ptr[sources[row + 1] + 1]]:
            prefetch(lists.degrees, lists.ptr[z])
            prefetch(lists.signatures, lists.ptr[z])


@helper
def _collect(
    source: int, stamp: int, side: _Side, targets: _Index, rules: Rules, scratch: _Scratch
) -> int:
    """Shortlist every target that reaches the threshold, and count them."""
    (rows, prefixes), lists, (_, normalizer, bound) = side, targets.lists, targets.scoring
    neighbors, ptr = rows.columns[rows.ptr[source] : rows.ptr[source + 1]], prefixes.rows.ptr
    degree, floor, length = float(len(neighbors)), Threshold(0, rules.min_score, NOBODY), 0
    ratio = size_ratio(bound, rules.min_score)
    least, most = degree * ratio, degree / ratio
    # A pair that reaches the threshold differs in at most this share of its two degrees.
    signature, loose = prefixes.signatures[source], (degree - least) / (degree + least)
    is_marked = False
    for z in prefixes.rows.columns[ptr[source] : ptr[source + 1]]:
        for at in range(_first_of_degree(z, least, lists), index(lists.ptr[z + index(1)])):
            size = lists.degrees[at]
            if size > most:
                break
            if bit_count(signature ^ lists.signatures[at]) > loose * (degree + size):
                continue
            node = lists.nodes[at]
            if not allowed(node, source, rules) or scratch.compared[node] == stamp:
                continue
            if not is_marked:
                for neighbor in neighbors:
                    scratch.marked[neighbor] = 1
            scratch.compared[node], is_marked = stamp, True
            shared = _shared(node, (1 - loose) * (degree + size) / 2, targets.rows, scratch.marked)
            score = score_of(normalizer, float(shared), degree, size)
            length = offer(scratch.found, length, node, score, floor)
    if is_marked:
        for neighbor in neighbors:
            scratch.marked[neighbor] = 0
    return length


@kernel
def _top_by_prefix(
    start: int,
    stop: int,
    sources: Sources,
    side: _Side,
    targets: _Index,
    rules: Rules,
    out: Results,
    scratch: _Scratch,
) -> None:
    for row in range(start, stop):
        _look_ahead(row, stop, sources.nodes, side, targets)
        length = _collect(sources.nodes[row], row + 1, side, targets, rules, scratch)
        if length > 1:
            sort_best(scratch.found, length, out.nodes.shape[1])
        write_row(scratch.found, min(length, out.nodes.shape[1]), sources, row, rules, out)
